/* Usage: vectorscan PATTERNS FILE RUNS
 *
 * Streams FILE through Vectorscan, and prints the best time in seconds and the number of matches.
 * PATTERNS holds one expression on each line. */

#include <fcntl.h>
#include <hs/hs.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static void require(int holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "%s failed\n", what);
        exit(2);
    }
}

static int on_match(unsigned id, unsigned long long from, unsigned long long to, unsigned flags,
                    void *matches) {
    ++*(uint64_t *)matches;
    return 0;
}

static hs_database_t *compile(const char *path) {
    FILE *file = fopen(path, "rb");
    require(file && fseek(file, 0, SEEK_END) == 0, path);
    size_t most = ftell(file) / 5 + 1;
    rewind(file);
    char **texts = calloc(most, sizeof *texts);
    unsigned *ids = calloc(most, sizeof *ids), count = 0;
    for (; fscanf(file, "%ms", &texts[count]) == 1; count++) ids[count] = count;
    hs_database_t *database;
    hs_compile_error_t *error = NULL;
    hs_compile_multi((const char *const *)texts, NULL, ids, count, HS_MODE_STREAM, NULL, &database,
                     &error);
    require(!error, error ? error->message : "");
    return database;
}

int main(int argc, char **argv) {
    static char chunk[256 << 10];
    require(argc == 4, "reading the arguments");
    hs_database_t *database = compile(argv[1]);
    hs_scratch_t *scratch = NULL;
    require(hs_alloc_scratch(database, &scratch) == HS_SUCCESS, "allocating");
    double best = 0;
    uint64_t matches = 0;
    for (int left = atoi(argv[3]); left > 0; left--) {
        struct timespec start, end;
        hs_stream_t *stream;
        clock_gettime(CLOCK_MONOTONIC, &start);
        int file = open(argv[2], O_RDONLY);
        require(file >= 0 && hs_open_stream(database, 0, &stream) == HS_SUCCESS, argv[2]);
        matches = 0;
        for (ssize_t length; (length = read(file, chunk, sizeof chunk)) > 0;)
            hs_scan_stream(stream, chunk, length, 0, scratch, on_match, &matches);
        hs_close_stream(stream, scratch, on_match, &matches);
        close(file);
        clock_gettime(CLOCK_MONOTONIC, &end);
        double seconds = (end.tv_sec - start.tv_sec) + (end.tv_nsec - start.tv_nsec) / 1e9;
        if (best == 0 || seconds < best) best = seconds;
    }
    printf("%f %llu\n", best, (unsigned long long)matches);
}
