/* Draws from a table that fastllm saved. This and fastllm_table.c are C99 with no dependencies.
 *
 * A table is never changed once it is loaded, so threads may share it.
 * SPDX-License-Identifier: BSD-3-Clause
 */
#ifndef FASTLLM_TABLE_H
#define FASTLLM_TABLE_H

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fastllm_table fastllm_table;

/* What fastllm_table_load returns. These numbers will not change. */
enum {
    FASTLLM_OK = 0,
    FASTLLM_CANNOT_READ = 1,
    FASTLLM_NOT_A_TABLE = 2,
    FASTLLM_NEWER_FORMAT = 3,
    FASTLLM_CUT_SHORT = 4,
    FASTLLM_DAMAGED = 5,
    FASTLLM_NO_MEMORY = 6
};

/* Read and check a file. On FASTLLM_OK, *table is the caller's to free; otherwise it is NULL. */
int fastllm_table_load(const char *path, fastllm_table **table);

/* Free a table, or do nothing with NULL. */
void fastllm_table_free(fastllm_table *table);

/* The draw at a target for a uniform u. It rises with u, and is the one that Python gives.
 * It is NaN if at is outside the table's range, u is outside [0, 1], or table is NULL. */
double fastllm_draw(const fastllm_table *table, double at, double u);

/* The least and the greatest target that a table serves. */
double fastllm_table_low(const fastllm_table *table);
double fastllm_table_high(const fastllm_table *table);

/* Words for one of the codes above. */
const char *fastllm_strerror(int code);

#ifdef __cplusplus
}
#endif

#endif
