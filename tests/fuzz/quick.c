/* Runs a target without libFuzzer: its seeds and seeded mutations of them, or one saved input. */
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/random.h"
#include "tests/fuzz/fuzz.h"

enum { HANG_SECONDS = 30, MAX_MUTATIONS = 4 };

static uint64_t setting(const char *name)
{
    const char *text = getenv(name);
    return text ? strtoull(text, NULL, 0) : 1;
}

/* From memory of the input's own size, so that a sanitizer sees a read past its end. */
static bool run(lastro_bytes input)
{
    void *copy = malloc(max_u64(input.size, 1));
    guard(copy);
    alarm(HANG_SECONDS);
    bool accepted = fuzz_target.run(bytes_copy(copy, input));
    free(copy);
    return accepted;
}

static int test(void)
{
    uint64_t random = setting("LASTRO_TEST_SEED");
    printf("LASTRO_TEST_SEED=%" PRIu64 "\n", random);
    fflush(stdout);

    size_t count;
    const lastro_bytes *seeds = fuzz_seeds(&count);
    /* Were the checksums wrong, every input would be refused at the door, and nothing tested. */
    guard(run(seeds[0]));
    uint64_t accepted = 1;
    for (size_t i = 1; i < count; i++)
        accepted += run(seeds[i]);

    const char *scale = getenv("LASTRO_TEST_SCALE");
    uint64_t runs = (uint64_t)(fuzz_target.quick_runs * (scale ? strtod(scale, NULL) : 1));
    for (uint64_t i = 0; i < runs; i++) {
        uint8_t input[FUZZ_MAX_BYTES];
        size_t size = bytes_copy(input, seeds[random_below(&random, count)]).size;
        for (uint64_t left = 1 + random_below(&random, MAX_MUTATIONS); left > 0; left--)
            size = fuzz_mutate(input, size, sizeof input, &random);
        accepted += run((lastro_bytes){input, size});
    }
    printf("%zu seeds and %" PRIu64 " mutations, of which %" PRIu64 " were accepted as sound\n",
           count, runs, accepted);
    guard(accepted < count + runs);
    return EXIT_SUCCESS;
}

static int fail_on(const char *path)
{
    perror(path);
    return EXIT_FAILURE;
}

static int write_seeds(const char *folder)
{
    size_t count;
    const lastro_bytes *seeds = fuzz_seeds(&count);
    for (size_t i = 0; i < count; i++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/seed-%zu", folder, i);
        FILE *file = fopen(path, "wb");
        if (!file)
            return fail_on(path);
        size_t written = fwrite(seeds[i].data, 1, seeds[i].size, file);
        if (fclose(file) != 0 || written < seeds[i].size)
            return fail_on(path);
    }
    return EXIT_SUCCESS;
}

static int replay(const char *path)
{
    FILE *file = fopen(path, "rb");
    if (!file)
        return fail_on(path);
    uint8_t input[FUZZ_MAX_BYTES];
    size_t size = fread(input, 1, sizeof input, file);
    bool failed = ferror(file);
    fclose(file);
    if (failed)
        return fail_on(path);
    puts(run((lastro_bytes){input, size}) ? "accepted" : "refused");
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    if (argc == 1)
        return test();
    if (argc == 3 && strcmp(argv[1], "--seeds") == 0)
        return write_seeds(argv[2]);
    if (argc == 2 && argv[1][0] != '-')
        return replay(argv[1]);
    fprintf(stderr, "Usage: %s [INPUT | --seeds FOLDER]\n", argv[0]);
    return 2;
}
