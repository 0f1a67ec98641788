#include "bench/report.h"

#include <math.h>

#include "bench/targets.h"

static const char *const figure_keys[FIGURE_COUNT] = {
    [FIGURE_RATE] = "per_second",
    [FIGURE_P50_US] = "p50_us",
    [FIGURE_P99_US] = "p99_us",
    [FIGURE_P999_US] = "p999_us",
    [FIGURE_CPU_US] = "cpu_us",
    [FIGURE_WRITTEN] = "written_per_byte",
    [FIGURE_PEAK_MIB] = "peak_mib",
    [FIGURE_CACHE_MIB] = "cache_mib",
    [FIGURE_SPACE_MIB] = "space_mib",
    [FIGURE_FILE_MIB] = "file_mib",
    [FIGURE_CHECKPOINT_P99_US] = "checkpoint_p99_us",
    [FIGURE_CHECKPOINT_RATIO] = "checkpoint_p99_ratio",
};

/* Each of these two writes `before` as it is, and then a value. An empty text is null. */
static void put_text(FILE *out, const char *before, const char *text)
{
    fputs(before, out);
    if (!text || !*text) {
        fputs("null", out);
        return;
    }
    fputc('"', out);
    for (; *text; text++) {
        if ((unsigned char)*text < ' ' || *text == '"' || *text == '\\')
            fprintf(out, "\\u%04x", *text);
        else
            fputc(*text, out);
    }
    fputc('"', out);
}

static void put_number(FILE *out, const char *before, double number)
{
    if (isfinite(number))
        fprintf(out, "%s%.11g", before, number);
    else
        fprintf(out, "%snull", before);
}

static void put_settings(FILE *out, const struct results *results)
{
    const struct options *options = &results->options;
    put_text(out, "  \"machine\": ", results->machine);
    put_number(out, ",\n  \"rows\": ", (double)options->rows);
    put_number(out, ",\n  \"seconds\": ", options->seconds);
    put_number(out, ",\n  \"runs\": ", options->runs);
    put_number(out, ",\n  \"log_mib\": ", (double)(options->log_bytes >> 20));
    put_text(out, ",\n  \"folder\": ", options->folder);
    put_text(out, ",\n  \"device\": ", options->devices[0]);
    put_text(out, ",\n  \"mirror_device\": ", options->devices[1]);
    put_text(out,
             ",\n  \"written_counted_by\": ", results->counts_at_device ? "device" : "process");
}

static void put_engines(FILE *out, const struct results *results)
{
    for (size_t i = 0; i < results->options.contender_count; i++) {
        fputs(i > 0 ? "," : "", out);
        put_text(out, "\n    {\"name\": ", results->options.contenders[i].name);
        put_text(out, ", \"description\": ", results->descriptions[i]);
        put_text(out, ", \"left_out\": ", results->obstacles[i]);
        fputc('}', out);
    }
}

static void put_cell(FILE *out, const struct results *results, size_t workload, size_t contender)
{
    const struct cell *cell = &results->cells[workload][contender];
    put_text(out, "\n    {\"workload\": ", workloads[workload].name);
    put_text(out, ", \"engine\": ", results->options.contenders[contender].name);
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++) {
        struct summary summary = results_summary(results, workload, contender, figure);
        if (isnan(summary.median))
            continue;
        put_text(out, ",\n     ", figure_keys[figure]);
        put_number(out, ": {\"median\": ", summary.median);
        put_number(out, ", \"spread\": ", summary.spread);
        for (unsigned run = 0; run < cell->runs; run++)
            put_number(out, run == 0 ? ", \"runs\": [" : ", ", cell->figures[run][figure]);
        fputs("]}", out);
    }
    fputc('}', out);
}

static void put_cells(FILE *out, const struct results *results)
{
    const char *comma = "";
    for (size_t workload = 0; workload < WORKLOAD_COUNT; workload++) {
        for (size_t i = 0; i < results->options.contender_count; i++) {
            if (results->cells[workload][i].runs == 0)
                continue;
            fputs(comma, out);
            put_cell(out, results, workload, i);
            comma = ",";
        }
    }
}

static void put_targets(FILE *out, const struct results *results)
{
    for (size_t i = 0; i < TARGET_COUNT; i++) {
        struct verdict verdict = targets_judge(results, i);
        const char *met = verdict.is_met ? "true" : "false";
        fputs(i > 0 ? "," : "", out);
        put_text(out, "\n    {\"title\": ", verdict.title);
        put_number(out, ", \"measured\": ", verdict.measured);
        put_number(out, verdict.is_ceiling ? ", \"at_most\": " : ", \"at_least\": ", verdict.bound);
        put_text(out, ", \"unit\": ", verdict.unit);
        put_text(out, ", \"basis\": ", verdict.basis);
        fprintf(out, ", \"met\": %s}", isnan(verdict.measured) ? "null" : met);
    }
}

void report_json(FILE *out, const struct results *results)
{
    fputs("{\n", out);
    put_settings(out, results);
    fputs(",\n  \"engines\": [", out);
    put_engines(out, results);
    fputs("\n  ],\n  \"results\": [", out);
    put_cells(out, results);
    fputs("\n  ],\n  \"targets\": [", out);
    put_targets(out, results);
    fputs("\n  ]\n}\n", out);
}
