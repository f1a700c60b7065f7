/* Sparse rows spread out as dense columns in twice the precision, for the kernel `combine`. */
#ifndef LCS_LINALG_COLUMNS_H
#define LCS_LINALG_COLUMNS_H

#include "linalg/rows.h"

/* Whether `count` rows of `length` columns, with so many entries in all, are quicker spread out. */
bool lcs_columns_pay(size_t entries, int count, int length);

/* The first `length` columns of row r as column `first` + r, with zeros before those. The result
 * lives in `memory`, and has no data where that ran out. Its `column_of` is the caller's to set. */
lcs_columns lcs_columns_spread(const lcs_rows *rows, int length, int first, lcs_buffer *memory);

#endif
