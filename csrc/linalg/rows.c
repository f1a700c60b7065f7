#include "linalg/rows.h"

void lcs_rows_append(lcs_rows *rows, lcs_row row)
{
    lcs_entry *entry = lcs_rows_open(rows, row.count);
    if (!entry) { return; }
    for (int e = 0; e < row.count; e++) { *entry++ = row.entry[e]; }
    lcs_rows_close(rows, entry);
}

static lcs_buffer freeze(const lcs_buffer *buffer, lcs_arena *arena)
{
    void *data = lcs_arena_copy(arena, buffer->data, buffer->bytes, 1);
    return (lcs_buffer){.data = data, .bytes = buffer->bytes};
}

lcs_rows lcs_rows_freeze(const lcs_rows *rows, lcs_arena *arena)
{
    const lcs_buffer entries = freeze(&rows->entries, arena);
    return (lcs_rows){.entries = entries, .ends = freeze(&rows->ends, arena), .count = rows->count};
}

lcs_rows lcs_rows_transposed(const lcs_rows *rows, int cols)
{
    lcs_rows result = {.count = cols};
    const lcs_entry *source = rows->entries.data;
    lcs_entry *entry = LCS_EXTEND(&result.entries, lcs_entry, lcs_rows_entries(rows));
    size_t *next = LCS_EXTEND(&result.ends, size_t, cols + 1);
    result.failed = !entry || !next;
    if (result.failed) { return result; }
    /* A counting sort: next[j] begins as the start of row j, and ends as its end. */
    memset(next, 0, result.ends.bytes);
    result.ends.bytes -= sizeof(size_t);
    for (size_t e = 0; e < lcs_rows_entries(rows); e++) { next[source[e].col + 1]++; }
    for (int j = 0; j < cols; j++) { next[j + 1] += next[j]; }
    for (int i = 0; i < rows->count; i++) {
        const lcs_row row = lcs_rows_get(rows, i);
        for (int e = 0; e < row.count; e++) {
            entry[next[row.entry[e].col]++] = (lcs_entry){{row.entry[e].number}, i};
        }
    }
    return result;
}

void lcs_rows_free(lcs_rows *rows)
{
    lcs_buffer_free(&rows->entries);
    lcs_buffer_free(&rows->ends);
    *rows = (lcs_rows){0};
}
