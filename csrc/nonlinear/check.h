/* The self-check of a nonlinear run. It reads plain values of the functions at the state, and
 * depends neither on the series of the step nor on the width of ties. */
#ifndef LCS_NONLINEAR_CHECK_H
#define LCS_NONLINEAR_CHECK_H

#include "nonlinear/jet.h"

/* Returns LCS_FAILED_CHECK, and blames the pair, if a solved jet breaks the law of one. */
lcs_status lcs_jet_check(const lcs_jet *jet);

#endif
