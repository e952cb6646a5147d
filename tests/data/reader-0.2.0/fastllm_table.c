/* The reader of fastllm's tables. The manual's page on drawing gives the file's layout.
 *
 * The range of targets is cut into segments. Each has knots: some y, with the CDF there at the
 * segment's two ends. The CDF is linear between knots and along a segment, and a draw inverts it.
 * Two guides, which are made on loading, lead to the right knot without a search.
 *
 * Do not compile this with -ffast-math: the checks rely on NaN.
 * SPDX-License-Identifier: BSD-3-Clause
 */

/* A fused multiply-add would change the last bit of a draw, and a chain would then drift. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#else
#pragma STDC FP_CONTRACT OFF
#endif

#include "fastllm_table.h"

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAGIC "FASTLLMT"
enum { VERSION = 1, DISCRETE = 1 };
/* Sizes in the file, and where the header's fields are. */
enum { WORD = 8, KNOT_SIZE = 3 * WORD, HEADER_SIZE = 40, CHECKSUM_SIZE = 4 };
enum { AT_VERSION = 8, AT_FLAGS = 12, AT_SEGMENTS = 16, AT_KNOTS = 24, AT_TOLERANCE = 32 };
/* No target or y is larger than this, so their differences are finite. */
#define LIMIT 1e300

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

struct fastllm_table {
    double low, high;
    int is_discrete;
    ptrdiff_t segments;
    double *edges;
    knot *knots;
    double cells_per_unit;
    ptrdiff_t *by_target; /* for even cells of the range, a segment at or before their targets */
    ptrdiff_t level_cells;
    const knot **by_level; /* for each segment and even cell of levels, a knot at or before them */
};

/* ---- Drawing ---- */

static double reached(const knot *here, double along)
{
    return here->first * (1.0 - along) + here->last * along;
}

/* Find the last segment that begins at or before a target, from one that does. */
static ptrdiff_t search_segments(const fastllm_table *table, ptrdiff_t segment, double at)
{
    ptrdiff_t end = table->segments;
    while (end - segment > 1) {
        ptrdiff_t middle = segment + (end - segment) / 2;
        if (table->edges[middle] <= at)
            segment = middle;
        else
            end = middle;
    }
    return segment;
}

/* ceil, with no need to link the maths library. Every double beyond 2^52 is whole. */
static double round_up(double y)
{
    if (y <= -0x1p52 || y >= 0x1p52)
        return y;
    double whole = (double)(int64_t)y;
    return whole + (whole < y);
}

double fastllm_draw(const fastllm_table *table, double at, double u)
{
    if (!(table && table->low <= at && at <= table->high && 0.0 <= u && u <= 1.0))
        return NAN;
    const double *edges = table->edges;
    ptrdiff_t segment = table->by_target[(ptrdiff_t)((at - table->low) * table->cells_per_unit)];
    if (at >= edges[segment + 1])
        segment = search_segments(table, segment, at);
    double along = (at - edges[segment]) / (edges[segment + 1] - edges[segment]);

    ptrdiff_t cell = (ptrdiff_t)(u * (double)table->level_cells);
    const knot *here = table->by_level[segment * (table->level_cells + 1) + cell];
    here += (reached(here + 1, along) <= u) + (reached(here + 2, along) <= u) +
            (reached(here + LOOKAHEAD, along) <= u);
    while (reached(here + 1, along) <= u)
        here++;

    double below = reached(here, along);
    double above = reached(here + 1, along);
    double y = here->y + (u - below) / (above - below) * (here[1].y - here->y);
    y = y < here[1].y ? y : here[1].y;
    return table->is_discrete ? round_up(y) : y;
}

double fastllm_table_low(const fastllm_table *table) { return table ? table->low : NAN; }

double fastllm_table_high(const fastllm_table *table) { return table ? table->high : NAN; }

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

/* Check the header against the file's size and checksum. */
static int check_file(const unsigned char *bytes, size_t size)
{
    if (size < HEADER_SIZE)
        return FASTLLM_CUT_SHORT;
    uint64_t version = read_unsigned(bytes + AT_VERSION, 4);
    if (version > VERSION)
        return FASTLLM_NEWER_FORMAT;
    uint64_t segments = read_unsigned(bytes + AT_SEGMENTS, WORD);
    uint64_t knots = read_unsigned(bytes + AT_KNOTS, WORD);
    if (segments > size / WORD || knots > size / KNOT_SIZE)
        return FASTLLM_CUT_SHORT;
    uint64_t body = HEADER_SIZE + 2 * WORD * (segments + 1) + KNOT_SIZE * knots;
    if (size < body + CHECKSUM_SIZE)
        return FASTLLM_CUT_SHORT;
    if (size > body + CHECKSUM_SIZE)
        return FASTLLM_DAMAGED;
    if (read_unsigned(bytes + body, CHECKSUM_SIZE) != checksum(bytes, (size_t)body))
        return FASTLLM_DAMAGED;
    double tolerance = read_double(bytes + AT_TOLERANCE);
    int is_known = version == VERSION && read_unsigned(bytes + AT_FLAGS, 4) <= DISCRETE;
    int is_usable = segments > 0 && knots >= 2 * segments && 0.0 < tolerance && tolerance < 1.0;
    return is_known && is_usable ? FASTLLM_OK : FASTLLM_DAMAGED;
}

/* ---- Loading ---- */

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

static int load_bytes(fastllm_table *table, const unsigned char *bytes, size_t size)
{
    int code = check_file(bytes, size);
    if (code != FASTLLM_OK)
        return code;
    table->is_discrete = read_unsigned(bytes + AT_FLAGS, 4) == DISCRETE;
    table->segments = (ptrdiff_t)read_unsigned(bytes + AT_SEGMENTS, WORD);
    code = load_edges(table, bytes + HEADER_SIZE);
    if (code != FASTLLM_OK)
        return code;
    const unsigned char *starts = bytes + HEADER_SIZE + WORD * (table->segments + 1);
    return load_knots(table, starts, (ptrdiff_t)read_unsigned(bytes + AT_KNOTS, WORD));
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
