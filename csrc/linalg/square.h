/* A borrowed square matrix that is read by rows: dense, banded or compressed (CSR). */
#ifndef LCS_LINALG_SQUARE_H
#define LCS_LINALG_SQUARE_H

#include "linalg/kernels.h"

#include <math.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    int k;
    const double *data;
    int below, above;             /* the diagonals on each side that may hold entries */
    long stride;                  /* within them, entry (i, j) is data[i * stride + j] */
    const int32_t *start, *index; /* of a compressed matrix, without duplicates; otherwise NULL */
} lcs_square;

/* Entry (i, j) is rows[i * ld + j]. */
static inline lcs_square lcs_square_dense(int k, const double *rows, int ld)
{ return (lcs_square){k, rows, k > 0 ? k - 1 : 0, k > 0 ? k - 1 : 0, ld, NULL, NULL}; }

/* Entry (i, j) is rows[i * (below + 1 + above) + below + j - i]; the corners are not read. */
static inline lcs_square lcs_square_banded(int k, const double *rows, int below, int above)
{ return (lcs_square){k, rows + below, below, above, below + above, NULL, NULL}; }

static inline lcs_square lcs_square_compressed(int k, const int32_t *start, const int32_t *index,
                                               const double *data)
{ return (lcs_square){k, data, 0, 0, 0, start, index}; }

/* The stored part of a row. */
typedef struct {
    const double *value;
    const int32_t *index; /* NULL if the columns run on from `first` */
    int first, count;
} lcs_line;

static inline lcs_line lcs_square_row(const lcs_square *m, int i)
{
    if (m->start) {
        const int32_t at = m->start[i];
        return (lcs_line){m->data + at, m->index + at, 0, m->start[i + 1] - at};
    }
    const int first = i > m->below ? i - m->below : 0;
    const int end = m->above < m->k - i ? i + m->above + 1 : m->k;
    return (lcs_line){m->data + i * m->stride + first, NULL, first, end - first};
}

static inline int lcs_line_column(lcs_line line, int at)
{ return line.index ? line.index[at] : line.first + at; }

static inline double lcs_square_diagonal(const lcs_square *m, int i)
{
    if (!m->start) { return m->data[i * m->stride + i]; }
    for (int32_t at = m->start[i]; at < m->start[i + 1]; at++) {
        if (m->index[at] == i) { return m->data[at]; }
    }
    return 0;
}

static inline double lcs_square_entries(const lcs_square *m)
{
    const int width = m->below + 1 + m->above;
    return m->start ? m->start[m->k] : (double)m->k * (width < m->k ? width : m->k);
}

enum { LCS_SHORT_LINE = 8 }; /* below this length a loop in place beats the call of a kernel */

/* Row i of offset + M x. */
static inline lcs_total lcs_square_apply(const lcs_kernels *kernels, const lcs_square *m, int i,
                                         double offset, const double *x)
{
    const lcs_line line = lcs_square_row(m, i);
    lcs_total sum = {0, 0};
    if (!line.index && line.count >= LCS_SHORT_LINE) {
        sum = kernels->dot(line.count, line.value, x + line.first);
    } else {
        for (int at = 0; at < line.count; at++) {
            const double term = line.value[at] * x[lcs_line_column(line, at)];
            sum.value += term;
            sum.size += fabs(term);
        }
    }
    return (lcs_total){sum.value + offset, sum.size + fabs(offset)};
}

#endif
