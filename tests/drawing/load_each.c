/* For each file named on standard input, print its code; and if it loads, four targets, each with
 * some draws there. The last is beyond the range of the first column. */
#include <math.h>
#include <stdio.h>

#include "fastllm_table.h"

enum { STEPS = 4, MOST_COLUMNS = 8 };

int main(void)
{
    char path[256];
    while (scanf("%255s", path) == 1) {
        fastllm_table *table;
        int code = fastllm_table_load(path, &table);
        if (!fastllm_strerror(code)[0] || (code == FASTLLM_OK) != (table != NULL))
            return 1;
        if (!isnan(fastllm_draw(table, NAN, 0.5)) || !isnan(fastllm_draw(table, 1.0, 1.5)))
            return 1;
        int columns = fastllm_table_columns(table);
        if (!isnan(fastllm_draw_at(table, NULL, 0.5)) || !isnan(fastllm_column_low(table, columns)))
            return 1;
        for (int j = -1; j <= columns; j++)
            if (!isnan(fastllm_label_code(table, j, "no such label")))
                return 1;
        printf("%d", code);
        for (int i = 0; table && columns <= MOST_COLUMNS && i < 4; i++) {
            double at[MOST_COLUMNS];
            for (int j = 0; j < columns; j++) {
                double low = fastllm_column_low(table, j), high = fastllm_column_high(table, j);
                const double targets[] = {low, (low + high) / 2, high, high + 1};
                at[j] = targets[columns > 1 && j == 1 ? 2 * (i % 2) : j > 0 ? i % 3 : i];
            }
            for (int j = 0; j < columns; j++)
                printf(" %.17g", at[j]);
            for (int step = 0; step <= STEPS; step++)
                printf(" %.17g", fastllm_draw_at(table, at, (double)step / STEPS));
        }
        printf("\n");
        fastllm_table_free(table);
    }
    return 0;
}
