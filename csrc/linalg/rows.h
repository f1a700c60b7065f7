/* Sparse rows whose entries know their sizes, so that a cancellation leaves an exact zero. */
#ifndef LCS_LINALG_ROWS_H
#define LCS_LINALG_ROWS_H

#include "linalg/matrix.h"
#include "linalg/number.h"

/* A matrix that grows by rows. A zeroed struct is empty. A row that cannot be stored for want of
 * memory sets `failed` and reads as zeros, so a caller may check once, at the end. */
typedef struct {
    lcs_buffer entries, ends;
    int count;
    bool failed;
} lcs_rows;

static inline lcs_row lcs_rows_get(const lcs_rows *rows, int i)
{
    if (i >= rows->count) { return (lcs_row){NULL, 0}; }
    const size_t *end = rows->ends.data;
    const size_t start = i > 0 ? end[i - 1] : 0;
    return (lcs_row){(const lcs_entry *)rows->entries.data + start, (int)(end[i] - start)};
}

static inline size_t lcs_rows_entries(const lcs_rows *rows)
{ return rows->entries.bytes / sizeof(lcs_entry); }

static inline size_t lcs_rows_bytes(const lcs_rows *rows)
{ return rows->entries.bytes + rows->ends.bytes; }

static inline void lcs_rows_clear(lcs_rows *rows)
{
    rows->entries.bytes = rows->ends.bytes = 0;
    rows->count = 0;
}

/* Begin a row of at most `most` entries, and return where to write them, or NULL. */
static inline lcs_entry *lcs_rows_open(lcs_rows *rows, int most)
{
    lcs_entry *entry = rows->failed ? NULL : LCS_EXTEND(&rows->entries, lcs_entry, most);
    if (!entry || !LCS_EXTEND(&rows->ends, size_t, 1)) {
        rows->failed = true;
        return NULL;
    }
    return entry;
}

/* End the open row just before `end`. */
static inline void lcs_rows_close(lcs_rows *rows, const lcs_entry *end)
{
    const size_t entries = (size_t)(end - (const lcs_entry *)rows->entries.data);
    rows->entries.bytes = entries * sizeof(lcs_entry);
    ((size_t *)rows->ends.data)[rows->count++] = entries;
}

/* Append a copy of a row that `rows` does not own. */
void lcs_rows_append(lcs_rows *rows, lcs_row row);
/* A copy in the arena, which must be neither grown nor freed. */
lcs_rows lcs_rows_freeze(const lcs_rows *rows, lcs_arena *arena);
/* The transpose of rows with `cols` columns, which the caller frees. */
lcs_rows lcs_rows_transposed(const lcs_rows *rows, int cols);
void lcs_rows_free(lcs_rows *rows);

/* The product of a row with x, and its size. */
static inline double lcs_row_dot(lcs_row row, lcs_sized x, double *size)
{
    double value = 0, total = 0;
    for (int e = 0; e < row.count; e++) {
        const lcs_entry entry = row.entry[e];
        value += entry.value * x.value[entry.col];
        total += fabs(entry.value) * x.size[entry.col];
    }
    *size = total;
    return value;
}

#endif
