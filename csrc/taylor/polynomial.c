#include "taylor/polynomial.h"

#include "linalg/rounding.h"

#include <float.h>
#include <stdint.h>

typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef int64_t pair_bits __attribute__((vector_size(16), aligned(8), may_alias));

/* The terms up to this degree show the shape of a series on a step, to about three digits. */
enum { ROUGH_DEGREE = 8 };

int lcs_poly_degree_for(double reach)
{
    /* Multiplying the threshold up keeps divisions out of the loops. The terms rise and then fall,
     * so none is negligible between two that are not. */
    const double fourth = (reach * reach) * (reach * reach);
    double power = reach, bar = LCS_TRUNCATION;
    int degree = 1;
#pragma GCC unroll 10
    for (; degree + 4 < LCS_MAX_DEGREE; degree += 4) {
        const double higher = bar * ((degree + 1) * (degree + 2) * (degree + 3) * (degree + 4));
        if (!(power * fourth > higher)) { break; }
        power *= fourth;
        bar = higher;
    }
    while (power > bar && degree < LCS_MAX_DEGREE) {
        degree++;
        power *= reach;
        bar *= degree;
    }
    return degree;
}

static inline double value_up_to(const lcs_poly *p, int degree, double t, double *slope)
{
    /* Horner's rule in t^2 on the even and the odd part, side by side. Above the leading terms,
     * which decide the rounding error, it takes two of its steps at once. */
    const double square = t * t, fourth = square * square;
    long i = degree & ~1;
    pair sum = {p->c[i], i < degree ? p->c[i + 1] : 0}, rate = {0, 0};
    for (; i >= 8; i -= 4) {
        const pair upper = *(const pair *)&p->c[i - 2], lower = *(const pair *)&p->c[i - 4];
        rate = rate * fourth + (sum * (2 * square) + upper);
        sum = sum * fourth + (upper * square + lower);
    }
    for (; i >= 2; i -= 2) {
        rate = rate * square + sum;
        sum = sum * square + *(const pair *)&p->c[i - 2];
    }
    *slope = sum[1] + 2 * t * (rate[0] + t * rate[1]);
    return sum[0] + t * sum[1];
}

double lcs_poly_value(const lcs_poly *p, double t, double *slope)
{ return value_up_to(p, p->degree, t, slope); }

double lcs_poly_weight(const lcs_poly *p, int first)
{
    pair sum = {0, 0};
    long i = first;
#pragma GCC unroll 2
    for (; i < p->degree; i += 2) { sum += (pair)(*(const pair_bits *)&p->c[i] & INT64_MAX); }
    return sum[0] + sum[1] + (i == p->degree ? fabs(p->c[i]) : 0);
}

void lcs_poly_raise(lcs_poly *p, int degree)
{
    while (p->degree < degree) { p->c[++p->degree] = 0; }
}

/* result(t) = p(width * t), without the terms that this makes negligible. */
static void shrink(const lcs_poly *p, double width, lcs_poly *result)
{
    const int degree = p->degree;
    double power = 1, largest = fabs(p->c[0]);
    int last = 0;
    result->c[0] = p->c[0];
    for (int i = 1; i <= degree; i++) {
        power *= width;
        const double term = result->c[i] = p->c[i] * power;
        largest = lcs_max(fabs(term), largest);
        if (fabs(term) > LCS_TRUNCATION / 4 * largest) { last = i; }
    }
    result->degree = last;
}

/* Synthetic division by t - start, over and over. Each pass leaves one more coefficient final, and
 * runs one step behind the pass before it, so that four overlap. */
static inline void shift(lcs_poly *p, double start)
{
    double *c = p->c;
    int done = 0;
    for (; done + 4 <= p->degree; done += 4) {
        double first = c[p->degree], second = first, third = first, fourth = first;
        for (int i = p->degree - 1; i >= done + 3; i--) {
            first = c[i] + start * first;
            second = first + start * second;
            third = second + start * third;
            c[i] = fourth = third + start * fourth;
        }
        first = c[done + 2] + start * first;
        second = first + start * second;
        c[done + 2] = second + start * third;
        first = c[done + 1] + start * first;
        c[done + 1] = first + start * second;
        c[done] += start * first;
    }
    for (; done < p->degree; done++) {
        for (int i = p->degree - 1; i >= done; i--) { c[i] += start * c[i + 1]; }
    }
}

void lcs_poly_restrict(const lcs_poly *p, double start, double width, lcs_poly *result)
{
    const double end = start + width;
    shrink(p, end, result);
    if (start == 0) { return; }
    shift(result, start / end);
    shrink(result, width / end, result);
}

/* The Bernstein coefficients times their binomials, which have the same signs: the coefficients of
 * (1 + s)^degree p(s / (1 + s)). Reversed, they are those of the reversed p, shifted by 1. */
static void to_bernstein(const lcs_poly *p, double *b)
{
    lcs_poly reversed;
    reversed.degree = p->degree;
    for (int i = 0; i <= p->degree; i++) { reversed.c[i] = p->c[p->degree - i]; }
    shift(&reversed, 1);
    for (int i = 0; i <= p->degree; i++) { b[i] = reversed.c[p->degree - i]; }
}

typedef enum { STAYS, DESCENDS, UNCLEAR } course;

/* The course of a polynomial with the coefficients b of to_bernstein, which does not start below
 * zero. If it has just one root, `guess` is set to where its control polygon has. */
static inline course read_signs(const double *b, int degree, double *guess)
{
    int first = 1;
    while (first <= degree && b[first] >= 0) { first++; }
    if (first > degree) { return STAYS; }
    for (int i = first + 1; i <= degree; i++) {
        if (b[i] >= 0) { return UNCLEAR; }
    }
    const double before = b[first - 1] * (degree - first + 1), after = b[first] * first;
    *guess = (first - 1 + before / (before - after)) / degree;
    return DESCENDS;
}

/* The course of p as far as its first terms show it. The others add t^DEGREE q(t), that is q(t) to
 * the last coefficient. Descartes' rule holds for one change of sign as long as that coefficient
 * outweighs |q| + t (1 - t) |q'|, which is less than twice the weight of those terms. */
static course classify_roughly(const lcs_poly *p, double *guess)
{
    enum { DEGREE = ROUGH_DEGREE };
    double b[DEGREE + 1];
    b[0] = p->c[0];
#pragma GCC unroll 8
    for (int i = 1; i <= DEGREE; i++) { /* see to_bernstein */
        b[i] = (i <= p->degree ? p->c[i] : 0) + b[i - 1];
#pragma GCC unroll 8
        for (int j = i - 1; j > 0; j--) { b[j] += b[j - 1]; }
    }
    if (!(fabs(b[DEGREE]) >= 2 * lcs_poly_weight(p, DEGREE + 1))) { return UNCLEAR; }
    return read_signs(b, DEGREE, guess);
}

/* How p, which does not start below zero, runs over [0, 1]. */
static course classify(const lcs_poly *p, double *guess)
{
    const course rough = classify_roughly(p, guess);
    if (rough != UNCLEAR) { return rough; }
    double b[LCS_MAX_DEGREE + 2];
    to_bernstein(p, b);
    return read_signs(b, p->degree, guess);
}

bool lcs_poly_is_nonnegative(const lcs_poly *p)
{
    double guess = 0;
    return p->c[0] >= 0 && classify(p, &guess) == STAYS;
}

double lcs_poly_root(const lcs_poly *p, double above, double below, double guess)
{
    double t = guess, last_change = INFINITY;
    /* Bisection alone would end within this many steps, from any bracket of doubles. */
    for (int step = 0; step < 2 * (DBL_MANT_DIG - DBL_MIN_EXP); step++) {
        double slope = 0;
        const double value = lcs_poly_value(p, t, &slope);
        if (value == 0) { break; }
        *(value > 0 ? &above : &below) = t;
        double next = t - value / slope;
        const double change = fabs(next - t);
        if (next >= above && next <= below && change < 0.75 * last_change) {
            /* Convergence is quadratic: the next change would be change^3 / last_change^2. */
            const double ratio = step > 0 && isfinite(last_change) ? change / last_change : 1;
            if (change * ratio * ratio <= DBL_EPSILON / 8 * next) { return next; }
            last_change = change;
        } else {
            if (change <= DBL_EPSILON * t) { break; }
            next = above + (below - above) / 2;
            if (next <= above || next >= below) { break; }
            last_change = INFINITY;
        }
        t = next;
    }
    return t;
}

bool lcs_poly_steep_root(const lcs_poly *p, const lcs_descent *descent, double excess, double *t)
{
    enum { ROUGH_STEPS = 2, MOST_STEPS = 5 };
    double at = descent->guess, slope = 0;
    for (int step = 0; step < ROUGH_STEPS && p->degree > ROUGH_DEGREE; step++) {
        const double value = value_up_to(p, ROUGH_DEGREE + 1, at, &slope);
        at -= value / slope;
    }
    if (!(at > descent->start && at <= descent->end)) { at = descent->guess; }
    const double curvature = ROUGH_DEGREE * ROUGH_DEGREE * lcs_poly_weight(p, 2) +
                             p->degree * p->degree * lcs_poly_weight(p, ROUGH_DEGREE + 1);
    for (int step = 0; step < MOST_STEPS; step++) {
        const double value = lcs_poly_value(p, at, &slope), change = value / slope;
        at -= change;
        if (!(slope < 0 && at > descent->start && at <= descent->end)) { return false; }
        /* Newton's step leaves an error of at most change^2 * bend / 2. */
        const double bend = curvature / -slope;
        if (fabs(change) * bend * (fabs(change) / at) <= DBL_EPSILON / 4 &&
            fabs(change) <= at / 2) {
            *t = at;
            return excess / -slope * bend <= 1.0 / 8;
        }
    }
    return false;
}

bool lcs_poly_isolate(const lcs_poly *p, lcs_descent *descent)
{
    lcs_poly restricted;
    const lcs_poly *piece = p;
    double start = 0, width = 1, guess = 0, slope = 0;
    /* March to the right, in pieces that shrink until their signs are clear. A piece at the
     * resolution of its position is judged by its end, so every piece is decided in the end. */
    for (;;) {
        if (piece->c[0] < 0) {
            *descent = (lcs_descent){start, start, start};
            return true;
        }
        course found = classify(piece, &guess);
        if (found == UNCLEAR && width <= 4 * DBL_EPSILON * start + DBL_MIN) {
            found = lcs_poly_value(piece, 1, &slope) < 0 ? DESCENDS : STAYS;
        }
        if (found == DESCENDS) {
            *descent = (lcs_descent){start, start + width, start + width * guess};
            return true;
        }
        if (found == STAYS) {
            if (width >= 1 - start) { return false; }
            start += width;
            width = lcs_min(4 * width, 1 - start);
        } else {
            width /= 2;
        }
        lcs_poly_restrict(p, start, width, &restricted);
        piece = &restricted;
    }
}

bool lcs_poly_first_descent(const lcs_poly *p, double *t)
{
    lcs_descent found;
    if (!lcs_poly_isolate(p, &found)) { return false; }
    *t = lcs_poly_root(p, found.start, found.end, found.guess);
    return true;
}
