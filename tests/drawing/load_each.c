/* For each file named on standard input, print its code and, if it loads, a mesh of its draws. */
#include <math.h>
#include <stdio.h>

#include "fastllm_table.h"

enum { STEPS = 4 };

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
        printf("%d", code);
        double low = fastllm_table_low(table);
        double high = fastllm_table_high(table);
        const double targets[] = {low, (low + high) / 2, high};
        for (int i = 0; table && i < 3; i++)
            for (int step = 0; step <= STEPS; step++)
                printf(" %.17g", fastllm_draw(table, targets[i], (double)step / STEPS));
        printf("\n");
        fastllm_table_free(table);
    }
    return 0;
}
