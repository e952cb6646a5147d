/* Generate daily rain at a station from a saved table, and print it.
 *
 *     python save_table.py
 *     reader=$(python -c "import fastllm; print(fastllm.get_include())")
 *     cc -O2 -I "$reader" weather.c "$reader/fastllm_table.c" -o weather
 *     ./weather weather.table coast 365
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "fastllm_table.h"

/* The columns, in the order that x had them. */
enum { DAY, YESTERDAY, STATION, COLUMNS };

/* Park and Miller's generator is short in any language. Use a better one for real work. */
static double next_uniform(int64_t *seed)
{
    const int64_t multiplier = 48271, modulus = 2147483647;
    *seed = *seed * multiplier % modulus;
    return (double)*seed / (double)modulus;
}

int main(int argc, char **argv)
{
    if (argc != 4) {
        fprintf(stderr, "usage: weather TABLE STATION DAYS\n");
        return EXIT_FAILURE;
    }
    fastllm_table *table;
    int code = fastllm_table_load(argv[1], &table);
    if (code != FASTLLM_OK) {
        fprintf(stderr, "%s: %s\n", argv[1], fastllm_strerror(code));
        return EXIT_FAILURE;
    }
    double at[COLUMNS];
    at[STATION] = fastllm_label_code(table, STATION, argv[2]);
    if (fastllm_table_columns(table) != COLUMNS || isnan(at[STATION])) {
        fprintf(stderr, "%s has no station %s\n", argv[1], argv[2]);
        fastllm_table_free(table);
        return EXIT_FAILURE;
    }

    double wettest = fastllm_column_high(table, YESTERDAY);
    double rain = 0.0;
    int64_t seed = 1;
    for (long long day = 0, days = atoll(argv[3]); day < days; day++) {
        /* The day wraps round by itself. A draw may pass the table's range, so go on from its end. */
        at[DAY] = (double)day;
        at[YESTERDAY] = rain < wettest ? rain : wettest;
        rain = fastllm_draw_at(table, at, next_uniform(&seed));
        printf("%.17g\n", rain);
    }
    fastllm_table_free(table);
    return EXIT_SUCCESS;
}
