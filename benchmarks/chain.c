/* The Markov chain of drawing.py, through the C reader. */
#include "fastllm_table.h"

double chain(const fastllm_table *table, const double *uniforms, long steps)
{
    double low = fastllm_table_low(table);
    double high = fastllm_table_high(table);
    double value = 0.0;
    for (long t = 0; t < steps; t++) {
        double at = value < low ? low : value > high ? high : value;
        value = fastllm_draw(table, at, uniforms[t]);
    }
    return value;
}
