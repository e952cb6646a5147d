/* The reader of fastllm's tables. The manual's page on drawing gives the file's layout.
 *
 * A table is a line or a grid. On a line, the range of one regressor is cut into segments. Each has
 * knots: some y, with the CDF there at the segment's two ends. The CDF is linear between knots and
 * along a segment, and a draw inverts it. Two guides, which are made on loading, lead to the right
 * knot without a search.
 *
 * In a grid, each column has nodes, and each combination of them is a vertex. That has an origin, a
 * unit, and the CDF at origin + unit z for each z of one mesh. All are linear in between.
 *
 * Do not compile this with -ffast-math: the checks rely on NaN.
 * SPDX-License-Identifier: BSD-3-Clause
 */

/* The x87's longer numbers would change the last bit of a draw, and a chain would then drift. */
#if defined(__GNUC__) && !defined(__clang__) && (defined(__i386__) || defined(__x86_64__))
#if __FLT_EVAL_METHOD__ != 0
#pragma GCC target("sse2,fpmath=sse")
#endif
#endif

/* Microsoft's headers would otherwise reject fopen in a strict build. */
#ifndef _CRT_SECURE_NO_WARNINGS
#define _CRT_SECURE_NO_WARNINGS
#endif

#include "fastllm_table.h"

#include <float.h>
#include <limits.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAGIC "FASTLLMT"
enum { LINE_VERSION = 1, GRID_VERSION = 2, DISCRETE = 1 };
/* Sizes in the file, and where the header's fields are. */
enum { WORD = 8, KNOT_SIZE = 3 * WORD, HEADER_SIZE = 40, CHECKSUM_SIZE = 4 };
enum { AT_VERSION = 8, AT_FLAGS = 12, AT_SEGMENTS = 16, AT_KNOTS = 24, AT_TOLERANCE = 32 };
/* In a grid's header, the two counts are of its columns and of its mesh. */
enum { AT_COLUMNS = AT_SEGMENTS, AT_MESH = AT_KNOTS, COLUMN_SIZE = 3 * WORD, SHARE_SIZE = 4 };
/* What a grid's column holds. */
enum { NUMBERS, NUMBERED_LABELS, TEXT };
/* What a grid holds for a CDF of 1; and the greatest level that it is read at, 1 - 2^-40. */
#define CERTAIN 0xFFFFFFFFu
#define GREATEST_LEVEL (1.0 - 1.0 / 1099511627776.0)
/* No target or y is larger than this, so their differences are finite. */
#define LIMIT 1e300
/* Every double from this, 2^52, is whole. */
#define ALL_WHOLE 4503599627370496.0

/* A draw looks at so many knots at once. As many end each segment, with a CDF out of reach. */
enum { LOOKAHEAD = 3 };
#define UNREACHED 2.0
/* The guide to segments has at least so many cells for each. */
enum { CELLS_PER_SEGMENT = 8 };
/* A guide points at a knot at least this far under its level, however the CDF is rounded. */
#define MARGIN 1e-12

typedef struct {
    double y;
    double first; /* the CDF at the segment's first target */
    double last;
} knot;

typedef struct {
    int has_labels;
    double period;
    ptrdiff_t count;
    const double *nodes;
    const char *labels; /* one string after another */
} axis;

typedef struct {
    axis *axes; /* NULL for a line */
    double *numbers; /* the nodes of all the axes, then the mesh, then the frames */
    char *text;
    ptrdiff_t first_step, second_step; /* vertices between the nodes of each axis of numbers */
    ptrdiff_t points;
    const double *mesh;
    const double *frames; /* each vertex's origin and unit */
    uint32_t *cdf;
} grid;

/* Where a target lies in a grid: a cell's least corner, and the shares of the way across it. */
typedef struct {
    ptrdiff_t vertex;
    double along, across;
} position;

struct fastllm_table {
    int columns;
    int is_discrete;
    grid several;
    double low, high, period; /* this and all that follows are a line's */
    ptrdiff_t segments;
    double *edges;
    knot *knots;
    double cells_per_unit;
    ptrdiff_t *by_target; /* for even cells of the range, a segment at or before their targets */
    ptrdiff_t level_cells;
    const knot **by_level; /* for each segment and even cell of levels, a knot at or before them */
};

/* ---- Drawing ---- */

/* Multiply and round. A fused multiply-add would change the last bit, and no pragma forbids one
 * under every compiler's flags. So the product is hidden: in its register, or else in memory. */
static double product(double a, double b)
{
#if defined(__GNUC__) && defined(__SSE2_MATH__)
    double rounded = a * b;
    __asm__("" : "+x"(rounded));
#elif defined(__GNUC__) && defined(__aarch64__)
    double rounded = a * b;
    __asm__("" : "+w"(rounded));
#else
    volatile double rounded = a * b;
#endif
    return rounded;
}

static double reached(const knot *here, double along)
{
    return product(here->first, 1.0 - along) + product(here->last, along);
}

/* Find the last of some ascending values before end that is at most at, from one that is. */
static ptrdiff_t search(const double *values, ptrdiff_t first, ptrdiff_t end, double at)
{
    while (end - first > 1) {
        ptrdiff_t middle = first + (end - first) / 2;
        if (values[middle] <= at)
            first = middle;
        else
            end = middle;
    }
    return first;
}

/* ceil, with no need to link the maths library. */
static double round_up(double y)
{
    if (y <= -ALL_WHOLE || y >= ALL_WHOLE)
        return y;
    double whole = (double)(int64_t)y;
    return whole + (whole < y);
}

/* Give a target that is in a range, or that whole periods take there; or else NaN. */
static double into_range(double at, double low, double high, double period)
{
    if (low <= at && at <= high)
        return at;
    double turns = period > 0.0 ? (at - low) / period : NAN;
    if (!(-ALL_WHOLE < turns && turns < ALL_WHOLE))
        return NAN;
    double wrapped = at + product(round_up(-turns), period);
    wrapped = wrapped < low ? low : wrapped > low + period ? low + period : wrapped;
    return wrapped <= high ? wrapped : high - low >= period ? high : NAN;
}

double fastllm_draw(const fastllm_table *table, double at, double u)
{
    if (!table || table->several.axes)
        return fastllm_table_columns(table) == 1 ? fastllm_draw_at(table, &at, u) : NAN;
    at = into_range(at, table->low, table->high, table->period);
    if (!(at == at && 0.0 <= u && u <= 1.0))
        return NAN;
    const double *edges = table->edges;
    ptrdiff_t segment = table->by_target[(ptrdiff_t)((at - table->low) * table->cells_per_unit)];
    if (at >= edges[segment + 1])
        segment = search(edges, segment, table->segments, at);
    double along = (at - edges[segment]) / (edges[segment + 1] - edges[segment]);

    ptrdiff_t cell = (ptrdiff_t)(u * (double)table->level_cells);
    const knot *here = table->by_level[segment * (table->level_cells + 1) + cell];
    here += (reached(here + 1, along) <= u) + (reached(here + 2, along) <= u) +
            (reached(here + LOOKAHEAD, along) <= u);
    while (reached(here + 1, along) <= u)
        here++;

    double below = reached(here, along);
    double above = reached(here + 1, along);
    double y = here->y + product((u - below) / (above - below), here[1].y - here->y);
    y = y < here[1].y ? y : here[1].y;
    return table->is_discrete ? round_up(y) : y;
}

/* Find a target in a grid, and tell whether it is in range. */
static int locate(const fastllm_table *table, const double *at, position *place)
{
    double *share = &place->along;
    place->vertex = 0;
    place->across = 0.0;
    for (int j = 0; j < table->columns; j++) {
        const axis *column = table->several.axes + j;
        const double *nodes = column->nodes;
        ptrdiff_t last = column->count - 1;
        double value = into_range(at[j], nodes[0], nodes[last], column->period);
        ptrdiff_t node = search(nodes, 0, last + column->has_labels, value);
        if (value != value || (column->has_labels && nodes[node] != value))
            return 0;
        place->vertex = place->vertex * column->count + node;
        if (!column->has_labels) {
            *share = (value - nodes[node]) / (nodes[node + 1] - nodes[node]);
            share = &place->across;
        }
    }
    return 1;
}

/* Interpolate, so that equal ends give just that value. */
static double between(double first, double last, double share)
{
    return first + product(last - first, share);
}

static double frame_at(const grid *cells, const position *place, int field)
{
    const double *lower = cells->frames + 2 * place->vertex + field;
    const double *upper = lower + 2 * cells->second_step;
    ptrdiff_t step = 2 * cells->first_step;
    return between(between(lower[0], lower[step], place->along),
                   between(upper[0], upper[step], place->along), place->across);
}

static double reached_in_grid(const grid *cells, const position *place, ptrdiff_t point)
{
    double along = place->along, across = place->across;
    const uint32_t *lower = cells->cdf + place->vertex * cells->points + point;
    const uint32_t *upper = lower + cells->second_step * cells->points;
    ptrdiff_t step = cells->first_step * cells->points;
    double of_lower = product(lower[0], (1.0 - along) * (1.0 - across)) +
                      product(lower[step], along * (1.0 - across));
    double of_upper =
        product(upper[0], (1.0 - along) * across) + product(upper[step], along * across);
    return of_lower + of_upper;
}

double fastllm_draw_at(const fastllm_table *table, const double *at, double u)
{
    if (!table || !at)
        return NAN;
    const grid *cells = &table->several;
    if (!cells->axes)
        return fastllm_draw(table, *at, u);
    position place = {0, 0.0, 0.0};
    if (!(locate(table, at, &place) && 0.0 <= u && u <= 1.0))
        return NAN;

    ptrdiff_t size = cells->points - 1, point = 0;
    double level = u < GREATEST_LEVEL ? u : GREATEST_LEVEL;
    double height = product(level, reached_in_grid(cells, &place, size));
    while (size > 1) {
        ptrdiff_t half = size / 2;
        point += half * (reached_in_grid(cells, &place, point + half) <= height);
        size -= half;
    }
    double below = reached_in_grid(cells, &place, point);
    double share = (height - below) / (reached_in_grid(cells, &place, point + 1) - below);
    double z = between(cells->mesh[point], cells->mesh[point + 1], share);
    z = z < cells->mesh[point + 1] ? z : cells->mesh[point + 1];
    double y = frame_at(cells, &place, 0) + product(frame_at(cells, &place, 1), z);
    return table->is_discrete ? round_up(y) : y;
}

/* ---- Columns ---- */

int fastllm_table_columns(const fastllm_table *table) { return table ? table->columns : 0; }

static int has_column(const fastllm_table *table, int column)
{
    return 0 <= column && column < fastllm_table_columns(table);
}

double fastllm_label_code(const fastllm_table *table, int column, const char *label)
{
    if (!has_column(table, column) || !table->several.axes || !label)
        return NAN;
    const axis *own = table->several.axes + column;
    const char *known = own->labels;
    for (ptrdiff_t k = 0; own->has_labels && k < own->count; k++, known += strlen(known) + 1)
        if (strcmp(known, label) == 0)
            return own->nodes[k];
    return NAN;
}

double fastllm_column_low(const fastllm_table *table, int column)
{
    if (!has_column(table, column))
        return NAN;
    return table->several.axes ? table->several.axes[column].nodes[0] : table->low;
}

double fastllm_column_high(const fastllm_table *table, int column)
{
    if (!has_column(table, column))
        return NAN;
    const axis *axes = table->several.axes;
    return axes ? axes[column].nodes[axes[column].count - 1] : table->high;
}

double fastllm_table_low(const fastllm_table *table) { return fastllm_column_low(table, 0); }

double fastllm_table_high(const fastllm_table *table) { return fastllm_column_high(table, 0); }

/* ---- Bytes ---- */

static uint64_t read_unsigned(const unsigned char *bytes, int size)
{
    uint64_t value = 0;
    while (size--)
        value = value << 8 | bytes[size];
    return value;
}

static double read_double(const unsigned char *bytes)
{
    uint64_t bits = read_unsigned(bytes, WORD);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* The CRC-32 of zlib and PNG. */
static uint32_t checksum(const unsigned char *bytes, size_t size)
{
    const uint32_t polynomial = 0xEDB88320u;
    uint32_t of_byte[256];
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t value = byte;
        for (int bit = 0; bit < 8; bit++)
            value = value >> 1 ^ (value & 1 ? polynomial : 0);
        of_byte[byte] = value;
    }
    uint32_t sum = 0xFFFFFFFFu;
    for (size_t i = 0; i < size; i++)
        sum = sum >> 8 ^ of_byte[(sum ^ bytes[i]) & 0xFF];
    return ~sum;
}

/* Read a file into memory that grows with what is there, and not with what a header claims.
 * Stop early at one that does not begin as a table does. */
static int read_file(FILE *file, unsigned char **bytes, size_t *size)
{
    for (size_t room = 4096; room <= SIZE_MAX / 2; room *= 2) {
        unsigned char *larger = (unsigned char *)realloc(*bytes, room);
        if (!larger)
            break;
        *bytes = larger;
        *size += fread(*bytes + *size, 1, room - *size, file);
        if (ferror(file))
            return FASTLLM_CANNOT_READ;
        if (memcmp(*bytes, MAGIC, *size < WORD ? *size : (size_t)WORD) != 0)
            return FASTLLM_NOT_A_TABLE;
        if (*size < room)
            return FASTLLM_OK;
    }
    return FASTLLM_NO_MEMORY;
}

/* Multiply two counts; but give a size, which no part of a file has, in place of any more. */
static uint64_t at_most(uint64_t size, uint64_t first, uint64_t second)
{
    return second && first > size / second ? size : first * second;
}

/* Give the bytes that a line's header claims, before the checksum. */
static uint64_t measure_line(const unsigned char *bytes, uint64_t size)
{
    uint64_t segments = read_unsigned(bytes + AT_SEGMENTS, WORD);
    uint64_t knots = read_unsigned(bytes + AT_KNOTS, WORD);
    return HEADER_SIZE + 2 * WORD + at_most(size, segments, 2 * WORD) +
           at_most(size, knots, KNOT_SIZE);
}

/* Likewise for a grid. */
static uint64_t measure_grid(const unsigned char *bytes, uint64_t size)
{
    uint64_t columns = read_unsigned(bytes + AT_COLUMNS, WORD);
    uint64_t points = read_unsigned(bytes + AT_MESH, WORD);
    uint64_t body = HEADER_SIZE + WORD + at_most(size, columns, COLUMN_SIZE);
    uint64_t vertices = 1;
    for (uint64_t j = 0; j < columns && body < size; j++) {
        uint64_t count = read_unsigned(bytes + HEADER_SIZE + WORD + COLUMN_SIZE * j, WORD);
        body += at_most(size, count, WORD);
        vertices = at_most(size, vertices, count);
    }
    if (body >= size)
        return body;
    body += at_most(size, points, WORD) + at_most(size, vertices, 2 * WORD);
    body += at_most(size, at_most(size, vertices, points), SHARE_SIZE);
    return body + at_most(size, read_unsigned(bytes + HEADER_SIZE, WORD), 1);
}

/* Check the header against the file's size and checksum. */
static int check_file(const unsigned char *bytes, size_t size)
{
    if (size < HEADER_SIZE)
        return FASTLLM_CUT_SHORT;
    uint64_t version = read_unsigned(bytes + AT_VERSION, 4);
    if (version > GRID_VERSION)
        return FASTLLM_NEWER_FORMAT;
    uint64_t body = (version == GRID_VERSION ? measure_grid : measure_line)(bytes, size);
    if (size < body + CHECKSUM_SIZE)
        return FASTLLM_CUT_SHORT;
    if (size > body + CHECKSUM_SIZE)
        return FASTLLM_DAMAGED;
    if (read_unsigned(bytes + body, CHECKSUM_SIZE) != checksum(bytes, (size_t)body))
        return FASTLLM_DAMAGED;
    double tolerance = read_double(bytes + AT_TOLERANCE);
    int is_known = version >= LINE_VERSION && read_unsigned(bytes + AT_FLAGS, 4) <= DISCRETE;
    return is_known && 0.0 < tolerance && tolerance < 1.0 ? FASTLLM_OK : FASTLLM_DAMAGED;
}

/* ---- Loading a line ---- */

static int is_in_range(double value) { return -LIMIT <= value && value <= LIMIT; }

static ptrdiff_t power_of_two(ptrdiff_t least)
{
    ptrdiff_t power = 1;
    while (power < least)
        power *= 2;
    return power;
}

/* Give the double just under a finite one. */
static double just_under(double value)
{
    uint64_t bits;
    value = value == 0.0 ? -0.0 : value;
    memcpy(&bits, &value, sizeof bits);
    bits = value > 0.0 ? bits - 1 : bits + 1;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Read and check the edges, and make the guide to them. */
static int load_edges(fastllm_table *table, const unsigned char *bytes)
{
    ptrdiff_t segments = table->segments;
    ptrdiff_t cells = power_of_two(CELLS_PER_SEGMENT * segments);
    double *edges = table->edges = (double *)calloc((size_t)segments + 1, sizeof(double));
    table->by_target = (ptrdiff_t *)calloc((size_t)cells + 1, sizeof(ptrdiff_t));
    if (!edges || !table->by_target)
        return FASTLLM_NO_MEMORY;
    for (ptrdiff_t k = 0; k <= segments; k++) {
        edges[k] = read_double(bytes + WORD * k);
        if (!is_in_range(edges[k]) || (k > 0 && edges[k] <= edges[k - 1]))
            return FASTLLM_DAMAGED;
    }
    table->low = edges[0];
    table->high = edges[segments];
    double per_unit = (double)cells / (table->high - table->low);
    table->cells_per_unit = per_unit = per_unit < DBL_MAX ? per_unit : DBL_MAX;

    ptrdiff_t segment = 0;
    for (ptrdiff_t cell = 0; cell <= cells; cell++) {
        while (segment + 1 < segments &&
               (just_under(edges[segment + 1]) - table->low) * per_unit < (double)cell)
            segment++;
        table->by_target[cell] = segment;
    }
    return FASTLLM_OK;
}

/* Read and check one segment's knots, and end them with those that no level reaches. */
static int load_segment(knot *knots, const unsigned char *bytes, uint64_t count)
{
    for (uint64_t k = 0; k < count; k++, bytes += KNOT_SIZE) {
        knot here = {read_double(bytes), read_double(bytes + WORD), read_double(bytes + 2 * WORD)};
        knot before = k > 0 ? knots[k - 1] : here;
        int ascends = here.y >= before.y && here.first >= before.first && here.last >= before.last;
        if (!ascends || !is_in_range(here.y))
            return FASTLLM_DAMAGED;
        knots[k] = here;
    }
    knot top = knots[count - 1];
    if (knots->first != 0.0 || knots->last != 0.0 || top.first != 1.0 || top.last != 1.0)
        return FASTLLM_DAMAGED;
    top.first = top.last = UNREACHED;
    for (uint64_t k = count; k < count + LOOKAHEAD; k++)
        knots[k] = top;
    return FASTLLM_OK;
}

static void guide_levels(const knot **guide, ptrdiff_t cells, const knot *here)
{
    for (ptrdiff_t cell = 0; cell <= cells; cell++) {
        double level = (double)cell / (double)cells - MARGIN;
        while (here[1].first <= level && here[1].last <= level)
            here++;
        guide[cell] = here;
    }
}

/* Read the knots of all segments, which follow the list of where each one's begin. */
static int load_knots(fastllm_table *table, const unsigned char *starts, ptrdiff_t count)
{
    ptrdiff_t segments = table->segments;
    ptrdiff_t cells = table->level_cells = power_of_two((count + segments - 1) / segments);
    const unsigned char *fields = starts + WORD * (segments + 1);
    table->knots = (knot *)calloc((size_t)(count + LOOKAHEAD * segments), sizeof(knot));
    table->by_level = (const knot **)calloc((size_t)(segments * (cells + 1)), sizeof(knot *));
    if (!table->knots || !table->by_level)
        return FASTLLM_NO_MEMORY;

    uint64_t begin = 0;
    if (read_unsigned(starts, WORD) != begin)
        return FASTLLM_DAMAGED;
    for (ptrdiff_t segment = 0; segment < segments; segment++) {
        uint64_t end = read_unsigned(starts + WORD * (segment + 1), WORD);
        if (end < begin + 2 || end > (uint64_t)count)
            return FASTLLM_DAMAGED;
        knot *own = table->knots + begin + LOOKAHEAD * segment;
        if (load_segment(own, fields + KNOT_SIZE * begin, end - begin) != FASTLLM_OK)
            return FASTLLM_DAMAGED;
        guide_levels(table->by_level + segment * (cells + 1), cells, own);
        begin = end;
    }
    return begin == (uint64_t)count ? FASTLLM_OK : FASTLLM_DAMAGED;
}

static int load_line(fastllm_table *table, const unsigned char *bytes)
{
    ptrdiff_t knots = (ptrdiff_t)read_unsigned(bytes + AT_KNOTS, WORD);
    table->columns = 1;
    table->segments = (ptrdiff_t)read_unsigned(bytes + AT_SEGMENTS, WORD);
    if (table->segments == 0 || knots < 2 * table->segments)
        return FASTLLM_DAMAGED;
    int code = load_edges(table, bytes + HEADER_SIZE);
    if (code != FASTLLM_OK)
        return code;
    const unsigned char *starts = bytes + HEADER_SIZE + WORD * (table->segments + 1);
    const unsigned char *first_knot = starts + WORD * (table->segments + 1);
    int is_periodic = first_knot[2 * WORD - 1] >> 7; /* the sign of its CDF of 0 */
    table->period = is_periodic ? table->high - table->low : 0.0;
    return load_knots(table, starts, knots);
}

/* ---- Loading a grid ---- */

/* Tell whether some values are in range and never fall; or if strictly, always rise. */
static int ascend(const double *values, ptrdiff_t count, int strictly)
{
    for (ptrdiff_t k = 0; k < count; k++) {
        int falls = k > 0 && (strictly ? values[k] <= values[k - 1] : values[k] < values[k - 1]);
        if (falls || !is_in_range(values[k]))
            return 0;
    }
    return 1;
}

/* Read what each column is. Count the vertices, or give 0 if the columns make no grid. */
static ptrdiff_t load_axes(grid *cells, const unsigned char *bytes, int columns)
{
    ptrdiff_t vertices = 1;
    int numbers = 0;
    for (int j = 0; j < columns; j++)
        if (read_unsigned(bytes + COLUMN_SIZE * (size_t)j, WORD) == 0)
            return 0;
    for (int j = columns - 1; j >= 0; j--) {
        const unsigned char *fields = bytes + COLUMN_SIZE * (size_t)j;
        axis *column = cells->axes + j;
        uint64_t kind = read_unsigned(fields + WORD, WORD);
        column->count = (ptrdiff_t)read_unsigned(fields, WORD);
        column->has_labels = kind != NUMBERS;
        column->period = read_double(fields + 2 * WORD);
        double longest = column->has_labels ? 0.0 : LIMIT;
        if (kind > TEXT || !(0.0 <= column->period && column->period <= longest))
            return 0;
        if (!column->has_labels) {
            if (column->count < 2 || ++numbers > 2)
                return 0;
            cells->second_step = cells->first_step;
            cells->first_step = vertices;
        }
        vertices *= column->count;
    }
    return numbers ? vertices : 0;
}

/* Give each column its nodes and its labels, and tell whether they are usable. */
static int share_out(grid *cells, int columns, size_t letters)
{
    const double *nodes = cells->numbers;
    size_t place = 0;
    for (axis *column = cells->axes; column < cells->axes + columns; column++) {
        column->nodes = nodes;
        nodes += column->count;
        if (!ascend(column->nodes, column->count, 1))
            return 0;
        /* A name and a unit come before any labels. */
        for (ptrdiff_t word = -2; word < (column->has_labels ? column->count : 0); word++) {
            if (place >= letters)
                return 0;
            if (word == 0)
                column->labels = cells->text + place;
            place += strlen(cells->text + place) + 1;
        }
    }
    cells->mesh = nodes;
    cells->frames = nodes + cells->points;
    return place == letters;
}

/* Read each vertex's CDF, and tell whether that and its frame are usable. */
static int load_vertices(grid *cells, const unsigned char *bytes, ptrdiff_t vertices)
{
    ptrdiff_t last = cells->points - 1;
    double furthest = -cells->mesh[0] > cells->mesh[last] ? -cells->mesh[0] : cells->mesh[last];
    double widest = LIMIT / (furthest > 1.0 ? furthest : 1.0);
    for (ptrdiff_t vertex = 0; vertex < vertices; vertex++) {
        const double *frame = cells->frames + 2 * vertex;
        uint32_t *cdf = cells->cdf + vertex * cells->points;
        for (ptrdiff_t k = 0; k <= last; k++, bytes += SHARE_SIZE) {
            cdf[k] = (uint32_t)read_unsigned(bytes, SHARE_SIZE);
            if (k > 0 && cdf[k] < cdf[k - 1])
                return 0;
        }
        int has_frame = is_in_range(frame[0]) && 0.0 < frame[1] && frame[1] <= widest;
        if (!has_frame || cdf[0] != 0 || cdf[last] != CERTAIN)
            return 0;
    }
    return 1;
}

static int load_grid(fastllm_table *table, const unsigned char *bytes)
{
    grid *cells = &table->several;
    uint64_t columns = read_unsigned(bytes + AT_COLUMNS, WORD);
    size_t letters = (size_t)read_unsigned(bytes + HEADER_SIZE, WORD);
    cells->points = (ptrdiff_t)read_unsigned(bytes + AT_MESH, WORD);
    if (columns == 0 || columns > INT_MAX || cells->points < 2)
        return FASTLLM_DAMAGED;
    table->columns = (int)columns;
    if (!(cells->axes = (axis *)calloc((size_t)columns, sizeof(axis))))
        return FASTLLM_NO_MEMORY;
    bytes += HEADER_SIZE + WORD;
    ptrdiff_t vertices = load_axes(cells, bytes, table->columns);
    if (vertices == 0)
        return FASTLLM_DAMAGED;
    bytes += COLUMN_SIZE * columns;

    ptrdiff_t numbers = cells->points + 2 * vertices;
    for (int j = 0; j < table->columns; j++)
        numbers += cells->axes[j].count;
    cells->numbers = (double *)calloc((size_t)numbers, sizeof(double));
    cells->cdf = (uint32_t *)calloc((size_t)(vertices * cells->points), sizeof(uint32_t));
    cells->text = (char *)calloc(letters + 1, 1);
    if (!cells->numbers || !cells->cdf || !cells->text)
        return FASTLLM_NO_MEMORY;
    for (ptrdiff_t k = 0; k < numbers; k++, bytes += WORD)
        cells->numbers[k] = read_double(bytes);
    memcpy(cells->text, bytes + SHARE_SIZE * vertices * cells->points, letters);
    int is_usable = share_out(cells, table->columns, letters) &&
                    ascend(cells->mesh, cells->points, 0) && load_vertices(cells, bytes, vertices);
    return is_usable ? FASTLLM_OK : FASTLLM_DAMAGED;
}

/* ---- Loading either ---- */

static int load_bytes(fastllm_table *table, const unsigned char *bytes, size_t size)
{
    int code = check_file(bytes, size);
    if (code != FASTLLM_OK)
        return code;
    table->is_discrete = read_unsigned(bytes + AT_FLAGS, 4) == DISCRETE;
    int is_grid = read_unsigned(bytes + AT_VERSION, 4) == GRID_VERSION;
    return (is_grid ? load_grid : load_line)(table, bytes);
}

int fastllm_table_load(const char *path, fastllm_table **table)
{
    if (!table)
        return FASTLLM_CANNOT_READ;
    *table = NULL;
    FILE *file = path ? fopen(path, "rb") : NULL;
    if (!file)
        return FASTLLM_CANNOT_READ;
    unsigned char *bytes = NULL;
    size_t size = 0;
    int code = read_file(file, &bytes, &size);
    fclose(file);

    fastllm_table *loaded = NULL;
    if (code == FASTLLM_OK) {
        loaded = (fastllm_table *)calloc(1, sizeof *loaded);
        code = loaded ? load_bytes(loaded, bytes, size) : FASTLLM_NO_MEMORY;
    }
    free(bytes);
    if (code == FASTLLM_OK)
        *table = loaded;
    else
        fastllm_table_free(loaded);
    return code;
}

void fastllm_table_free(fastllm_table *table)
{
    if (!table)
        return;
    free(table->several.axes);
    free(table->several.numbers);
    free(table->several.text);
    free(table->several.cdf);
    free(table->edges);
    free(table->knots);
    free(table->by_target);
    free((void *)table->by_level);
    free(table);
}

const char *fastllm_strerror(int code)
{
    switch (code) {
    case FASTLLM_OK:
        return "no error";
    case FASTLLM_CANNOT_READ:
        return "the file cannot be opened or read";
    case FASTLLM_NOT_A_TABLE:
        return "the file is not a fastllm table";
    case FASTLLM_NEWER_FORMAT:
        return "the table is in a newer format; use the reader from the fastllm that saved it";
    case FASTLLM_CUT_SHORT:
        return "the table is cut short; copy or save it again";
    case FASTLLM_DAMAGED:
        return "the table is damaged; copy or save it again";
    case FASTLLM_NO_MEMORY:
        return "there is not enough memory for the table";
    default:
        return "unknown code";
    }
}
