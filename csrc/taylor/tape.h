/* A traced function as a list of elementary operations, and its value and first derivatives. */
#ifndef LCS_TAYLOR_TAPE_H
#define LCS_TAYLOR_TAPE_H

#include "linalg/context.h"
#include "linalg/matrix.h"

#include <math.h>
#include <stdint.h>

#define LCS_ARITHMETIC_LIST(X)                                                                     \
    X(LCS_OP_INPUT, "input")                                                                       \
    X(LCS_OP_CONSTANT, "constant")                                                                 \
    X(LCS_OP_ADD, "add")                                                                           \
    X(LCS_OP_SUBTRACT, "subtract")                                                                 \
    X(LCS_OP_MULTIPLY, "multiply")                                                                 \
    X(LCS_OP_DIVIDE, "divide")                                                                     \
    X(LCS_OP_NEGATIVE, "negative")                                                                 \
    X(LCS_OP_SQUARE, "square")                                                                     \
    X(LCS_OP_POWER, "power")                                                                       \
    X(LCS_OP_ARCTAN2, "arctan2")

/* Functions of one operand, each with its routine in the C library. */
#define LCS_FUNCTION_LIST(X)                                                                       \
    X(LCS_OP_SQRT, "sqrt", sqrt)                                                                   \
    X(LCS_OP_CBRT, "cbrt", cbrt)                                                                   \
    X(LCS_OP_EXP, "exp", exp)                                                                      \
    X(LCS_OP_EXPM1, "expm1", expm1)                                                                \
    X(LCS_OP_LOG, "log", log)                                                                      \
    X(LCS_OP_LOG1P, "log1p", log1p)                                                                \
    X(LCS_OP_SIN, "sin", sin)                                                                      \
    X(LCS_OP_COS, "cos", cos)                                                                      \
    X(LCS_OP_TAN, "tan", tan)                                                                      \
    X(LCS_OP_ARCSIN, "arcsin", asin)                                                               \
    X(LCS_OP_ARCCOS, "arccos", acos)                                                               \
    X(LCS_OP_ARCTAN, "arctan", atan)                                                               \
    X(LCS_OP_SINH, "sinh", sinh)                                                                   \
    X(LCS_OP_COSH, "cosh", cosh)                                                                   \
    X(LCS_OP_TANH, "tanh", tanh)                                                                   \
    X(LCS_OP_ARCSINH, "arcsinh", asinh)                                                            \
    X(LCS_OP_ARCCOSH, "arccosh", acosh)                                                            \
    X(LCS_OP_ARCTANH, "arctanh", atanh)                                                            \
    X(LCS_OP_ERF, "erf", erf)

#define LCS_OP_CONSTANT_OF(constant, ...) constant,
typedef enum {
    LCS_ARITHMETIC_LIST(LCS_OP_CONSTANT_OF) LCS_FUNCTION_LIST(LCS_OP_CONSTANT_OF) LCS_OPERATIONS
} lcs_operation;

const char *lcs_operation_name(lcs_operation operation);

/* From LCS_OP_POWER on, a node names the nodes of its derivatives by a and b. One rule then gives
 * the series of every function. Unused fields are -1. */
typedef struct {
    int32_t op, a, b, da, db;
} lcs_node;

/* Borrowed. The inputs come first, and operands before their uses; derivatives may be anywhere. */
typedef struct {
    const lcs_node *node;
    const double *constant; /* a constant's value, or a power's exponent */
    int count, inputs;
} lcs_tape;

/* Count the inputs, and return whether every operation and index is as described here. */
bool lcs_tape_check(lcs_tape *tape);

/* Whether a node is a square root or a fractional power, which end where their operand is zero. */
static inline bool lcs_tape_is_root(const lcs_tape *tape, int node)
{
    const int op = tape->node[node].op;
    return op == LCS_OP_SQRT ||
           (op == LCS_OP_POWER && tape->constant[node] != floor(tape->constant[node]));
}

/* Nodes in the order of the tape. */
typedef struct {
    int *node;
    int count;
} lcs_node_list;

/* A tape at one point. */
typedef struct {
    const lcs_tape *tape;
    double *value, *size; /* for each node; the caller sets those of the inputs */
    struct lcs_link {
        int a, b;          /* the operands; a twice if there is one */
        double by_a, by_b; /* the derivatives by them */
    } *link;
    lcs_node_list functions; /* the nodes that name their derivatives */
} lcs_values;

/* The caller checks the arena. */
lcs_values lcs_values_take(lcs_arena *arena, const lcs_tape *tape);

/* Evaluate the nodes of a list, which has no inputs, and holds the derivatives that it names. A
 * root takes an operand that is within rounding of zero as zero. */
void lcs_values_compute(const lcs_values *values, lcs_node_list list);
/* Only their sizes, and the roots that depend on those, after the sizes of inputs have changed. */
void lcs_values_resize(const lcs_values *values, lcs_node_list list);

/* Forward mode: carry a first-order change of the nodes outside the list through those in it. */
void lcs_values_push(const lcs_values *values, lcs_node_list list, double *change);
/* The same for sizes, with the largest term for each sum, and none where that is not finite. With
 * `rounded`, each node adds its own modulus. */
void lcs_values_push_sizes(const lcs_values *values, lcs_node_list list, bool rounded,
                           double *size);
/* Reverse mode: the gradient of one node, in the first entries of `weight`, which has one for each
 * node. */
void lcs_values_gradient(const lcs_values *values, int node, double *weight);

/* Some nodes at many points, all stored by rows. */
typedef struct {
    const double *point;
    const int32_t *output;
    long points, outputs;
    lcs_sized result;
} lcs_tape_batch;

lcs_status lcs_tape_evaluate(lcs_context *context, const lcs_tape *tape, lcs_tape_batch batch);

#endif
