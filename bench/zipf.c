/* The method that YCSB uses: exact for the first two ranks, and a continuous curve for the rest. */
#include "bench/zipf.h"

#include <math.h>

#include "bench/noise.h"

static const double skew = 0.99;

/* The sum of the first `count` weights. Far out, an integral is as good, and takes no time. */
static double total_weight(uint64_t count)
{
    enum { SUMMED = 1000 };
    double sum = 0;
    for (uint64_t i = 1; i <= count && i <= SUMMED; i++)
        sum += pow((double)i, -skew);
    if (count > SUMMED)
        sum += (pow((double)count + 0.5, 1 - skew) - pow(SUMMED + 0.5, 1 - skew)) / (1 - skew);
    return sum;
}

struct zipf zipf_make(uint64_t count)
{
    double total = total_weight(count);
    struct zipf zipf = {.count = count, .first = 1 / total, .second = total_weight(2) / total};
    zipf.eta = (1 - pow(2 / (double)count, 1 - skew)) / (1 - zipf.second);
    return zipf;
}

uint64_t zipf_next(const struct zipf *zipf, uint64_t *noise)
{
    double chance = (double)(noise_next(noise) >> 11) * 0x1p-53;
    if (chance < zipf->second)
        return chance >= zipf->first;
    double share = pow(1 - zipf->eta * (1 - chance), 1 / (1 - skew));
    uint64_t rank = (uint64_t)((double)zipf->count * share);
    return rank < zipf->count ? rank : zipf->count - 1;
}
