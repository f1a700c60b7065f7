/* Real polynomials on [0, 1], and where they first become negative. */
#ifndef LCS_TAYLOR_POLYNOMIAL_H
#define LCS_TAYLOR_POLYNOMIAL_H

#include <stdbool.h>

enum { LCS_MAX_DEGREE = 40 };

typedef struct {
    int degree;
    double c[LCS_MAX_DEGREE + 2]; /* of t^0, t^1, ...; those past the degree are unspecified */
} lcs_poly;

/* The degree at which the series of exp(t) is good to rounding for |t| <= reach. */
int lcs_poly_degree_for(double reach);

/* The value at t, and the derivative there. */
double lcs_poly_value(const lcs_poly *p, double t, double *slope);
/* The sum of the moduli of the coefficients from that of t^first on. */
double lcs_poly_weight(const lcs_poly *p, int first);
/* Extend p with zeros to at least `degree`. */
void lcs_poly_raise(lcs_poly *p, int degree);
/* result(t) = p(start + width * t). The result may be p itself. */
void lcs_poly_restrict(const lcs_poly *p, double start, double width, lcs_poly *result);

/* True only if p >= 0 on [0, 1], to rounding. It may be false although that holds. */
bool lcs_poly_is_nonnegative(const lcs_poly *p);

/* An interval on which a polynomial falls below zero just once, and about where. */
typedef struct {
    double start, end, guess;
} lcs_descent;

/* Isolate the first t in [0, 1] after which p < 0, by Descartes' rule of signs in the Bernstein
 * basis. Returns false if there is none. */
bool lcs_poly_isolate(const lcs_poly *p, lcs_descent *descent);
/* The same, and find that t. */
bool lcs_poly_first_descent(const lcs_poly *p, double *t);

/* Find a zero t of p within the descent of a polynomial that exceeds p by at most `excess`, if it
 * is so steep that no other zero lies between it and theirs. This may fail although there is one.
 */
bool lcs_poly_steep_root(const lcs_poly *p, const lcs_descent *descent, double excess, double *t);

/* A root between `above` and `below` >= `above`, where p >= 0 and p < 0, by Newton's method from
 * `guess`, kept within the bracket. */
double lcs_poly_root(const lcs_poly *p, double above, double below, double guess);

#endif
