#include "bench/report.h"

#include <math.h>

#include "bench/targets.h"

enum { BLUE = 0x2b6cb0, GREY = 0xa0aec0, AMBER = 0xd69e2e, RED = 0xc53030 };

/* Every plot has a line for each engine or target, the first at the top. */
static void start_plot(FILE *out, const char *name, unsigned lines)
{
    fprintf(out,
            "reset\n"
            "set terminal svg size 960,%u font 'sans,12' noenhanced background 'white'\n"
            "set output '%s.svg'\n"
            "set yrange [%u - 0.4:-0.6]\n"
            "set border 3\n"
            "set tics nomirror\n"
            "set grid xtics\n"
            "set style fill solid noborder\n"
            "unset key\n",
            130 + 28 * lines, name, lines);
}

static void plot_workload(FILE *out, const struct results *results, size_t workload)
{
    static const unsigned colours[] = {
        [ROLE_LASTRO] = BLUE, [ROLE_RIVAL] = GREY, [ROLE_LIMIT] = AMBER};
    unsigned lines = 0;
    double fastest = 1;
    double least_us = 1e9;
    double most_us = 0;
    fputs("\n# engine, colour, median, least and most a second, p50, p99, p99.9\n$d << END\n", out);
    for (size_t i = 0; i < results->options.contender_count; i++) {
        if (results->cells[workload][i].runs == 0)
            continue;
        const struct contender *who = &results->options.contenders[i];
        struct summary rate = results_summary(results, workload, i, FIGURE_RATE);
        fprintf(out, "%s %u %g %g %g", who->name, colours[who->role], rate.median, rate.least,
                rate.most);
        for (enum figure figure = FIGURE_P50_US; figure <= FIGURE_P999_US; figure++) {
            double us = results_summary(results, workload, i, figure).median;
            fprintf(out, " %g", us > 0 ? us : NAN);
            least_us = us > 0 ? fmin(least_us, us) : least_us;
            most_us = fmax(most_us, us);
        }
        fputc('\n', out);
        fastest = fmax(fastest, rate.most);
        lines++;
    }
    fputs("END\n", out);

    start_plot(out, workloads[workload].name, lines);
    fprintf(out,
            "set multiplot layout 1,2 title '%s'\n"
            "set xlabel 'Operations a second: median, slowest and fastest run'\n"
            "set xrange [0:%g]\n"
            "set xtics ('0' 0)\n"
            "unset grid\n"
            "plot $d using 3:0:(0):3:($0 - 0.35):($0 + 0.35):2:ytic(1) with boxxyerror "
            "lc rgb variable, \\\n"
            "  $d using 3:0:4:5 with xerrorbars lc 'black' pt 0, \\\n"
            "  $d using 5:0:(gprintf($3 < 1000 ? '%%.0f' : '%%.1s %%c', $3)) "
            "with labels left offset 1,0\n",
            workloads[workload].title, 1.25 * fastest);
    if (most_us > 0)
        fprintf(out,
                "set xlabel 'Microseconds: p50 dot, p99 triangle, p99.9 square'\n"
                "set rmargin 5\n"
                "set xrange [%g:%g]\n"
                "set logscale x\n"
                "set format x '%%.7g'\n"
                "set xtics autofreq\n"
                "set grid xtics\n"
                "plot for [i = 0:2] $d using 6 + i:0:2:ytic(1) with points "
                "pt int(word('7 9 5', i + 1)) ps 0.8 lc rgb variable\n",
                pow(10, floor(log10(least_us))), pow(10, floor(log10(most_us)) + 1));
    fputs("unset multiplot\n", out);
}

/* How many times better than its target a measure is, within what the axis shows. */
static double margin_of(struct verdict verdict)
{
    double margin = verdict.is_ceiling ? verdict.bound / fmax(verdict.measured, 0.01)
                                       : verdict.measured / verdict.bound;
    return fmin(margin, 2);
}

static void plot_targets(FILE *out, const struct results *results)
{
    unsigned lines = 0;
    fputs("\n# target, colour, margin, label\n$d << END\n", out);
    for (size_t i = 0; i < TARGET_COUNT; i++) {
        struct verdict verdict = targets_judge(results, i);
        if (isnan(verdict.measured))
            continue;
        fprintf(out, "\"%s\" %u %g \"%.2f %s (at %s %g)\"\n", verdict.title,
                verdict.is_met ? BLUE : RED, margin_of(verdict), verdict.measured, verdict.unit,
                verdict.is_ceiling ? "most" : "least", verdict.bound);
        lines++;
    }
    fputs("END\n", out);
    if (lines == 0)
        return;
    start_plot(out, "targets", lines);
    fputs("set title 'Targets'\n"
          "set xrange [0:2.8]\n"
          "set xtics ('0' 0, 'half' 0.5, 'the target' 1, 'twice as good, or more' 2)\n"
          "set arrow from 1, graph 0 to 1, graph 1 nohead front\n"
          "plot $d using 3:0:(0):3:($0 - 0.35):($0 + 0.35):2:ytic(1) with boxxyerror "
          "lc rgb variable, \\\n"
          "  $d using (2):0:4 with labels left offset 1,0\n",
          out);
}

void report_plots(FILE *out, const struct results *results)
{
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++)
        if (results_have(results, workload))
            plot_workload(out, results, workload);
    plot_targets(out, results);
}
