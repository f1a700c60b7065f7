#include "linalg/columns.h"

/* Rows are spread out if they average this many entries and fill this share of their columns. */
enum { FEWEST_TO_SPREAD = 4 };
#define LEAST_FILL 0.25

bool lcs_columns_pay(size_t entries, int count, int length)
{ return (double)entries > lcs_max(LEAST_FILL * length, FEWEST_TO_SPREAD) * count; }

lcs_columns lcs_columns_spread(const lcs_rows *rows, int length, int first, lcs_buffer *memory)
{
    const int ld = lcs_padded(length), count = first + rows->count;
    const size_t entries = (size_t)ld * (size_t)count;
    memory->bytes = 0;
    double *data = LCS_EXTEND(memory, double, 3 * entries);
    if (!data) { return (lcs_columns){0}; }
    memset(data, 0, memory->bytes);
    const lcs_columns x = {{data, length, count, ld}, data + entries, data + 2 * entries, NULL};
    for (int r = 0; r < rows->count; r++) {
        const lcs_row row = lcs_rows_get(rows, r);
        for (int e = 0; e < row.count; e++) {
            const lcs_entry entry = row.entry[e];
            if (entry.col >= length) { continue; }
            const long at = (long)(first + r) * ld + entry.col;
            data[at] = entry.value;
            x.low[at] = entry.low;
            x.size[at] = lcs_max(entry.size, fabs(entry.value));
        }
    }
    return x;
}
