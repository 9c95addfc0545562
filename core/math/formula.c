/* Recursive descent, into a program for a stack. A parameter's name may hold a minus sign or
 * brackets, so the longest known name is taken wherever one fits. */
#include "core/math/formula.h"

#include "core/base/sizes.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Each level of nesting leaves at most three values on the stack. */
enum { DEEPEST = 40, STACK = 3 * DEEPEST + 8, NO_VARIABLE = -1 };

typedef struct {
    const char *name;
    double (*of_one)(double), (*of_two)(double, double);
} operation;

struct dlf_formula_step {
    const operation *operation; /* if it is NULL, the step pushes a variable or else the number */
    long variable;
    double number;
};

static double negated(double a)
{
    return -a;
}

static double sum(double a, double b)
{
    return a + b;
}

static double difference(double a, double b)
{
    return a - b;
}

static double product(double a, double b)
{
    return a * b;
}

static double quotient(double a, double b)
{
    return a / b;
}

static const operation negation = {"-", negated, NULL}, power = {"^", NULL, pow};

/* By rising precedence. */
static const operation operators[2][2] = {{{"+", NULL, sum}, {"-", NULL, difference}},
                                          {{"*", NULL, product}, {"/", NULL, quotient}}};

static const operation functions[] = {
    {"sqrt", sqrt, NULL},     {"cbrt", cbrt, NULL},   {"exp", exp, NULL},
    {"expm1", expm1, NULL},   {"log", log, NULL},     {"ln", log, NULL},
    {"log10", log10, NULL},   {"log2", log2, NULL},   {"log1p", log1p, NULL},
    {"sin", sin, NULL},       {"cos", cos, NULL},     {"tan", tan, NULL},
    {"asin", asin, NULL},     {"acos", acos, NULL},   {"atan", atan, NULL},
    {"arcsin", asin, NULL},   {"arccos", acos, NULL}, {"arctan", atan, NULL},
    {"sinh", sinh, NULL},     {"cosh", cosh, NULL},   {"tanh", tanh, NULL},
    {"asinh", asinh, NULL},   {"acosh", acosh, NULL}, {"atanh", atanh, NULL},
    {"abs", fabs, NULL},      {"floor", floor, NULL}, {"ceil", ceil, NULL},
    {"erf", erf, NULL},       {"pow", NULL, pow},     {"atan2", NULL, atan2},
    {"arctan2", NULL, atan2}, {"hypot", NULL, hypot}, {"min", NULL, fmin},
    {"max", NULL, fmax}};

static const struct {
    const char *name;
    double value;
} constants[] = {{"pi", M_PI}, {"e", M_E}};

typedef struct {
    const char *at;
    const dlf_vocabulary *known;
    dlf_formula_step *steps;
    size_t length, depth;
    dlf_error *err;
} compiler;

static bool in_word(char c)
{
    return isalnum((unsigned char)c) || c == '_' || (unsigned char)c >= 0x80;
}

static bool expected(const compiler *c, const char *what)
{
    if (*c->at)
        dlf_fail(c->err, DLF_EINVAL, "%s was expected at \"%.20s\"", what, c->at);
    else
        dlf_fail(c->err, DLF_EINVAL, "%s was expected at the end", what);
    return false;
}

static bool take(compiler *c, const char *symbol)
{
    c->at += strspn(c->at, " \t\r\n");
    if (strncmp(c->at, symbol, strlen(symbol)) != 0)
        return false;
    c->at += strlen(symbol);
    return true;
}

static bool emit(compiler *c, const operation *op, long variable, double number)
{
    c->steps[c->length++] = (dlf_formula_step){op, variable, number};
    return true;
}

/* The length of `name` if the text goes on with it, as a whole word; else 0. */
static size_t match(const compiler *c, const char *name)
{
    const size_t length = name ? strlen(name) : 0;

    return length && strncmp(c->at, name, length) == 0 && !in_word(c->at[length]) ? length : 0;
}

static bool read_terms(compiler *c, size_t level);

static bool read_call(compiler *c, const operation *function)
{
    c->at = strchr(c->at, '(') + 1;
    return read_terms(c, 0) &&
           (function->of_one || ((take(c, ",") || expected(c, "a comma")) && read_terms(c, 0))) &&
           (take(c, ")") || expected(c, "a closing bracket")) && emit(c, function, NO_VARIABLE, 0);
}

static bool read_word(compiler *c)
{
    const dlf_vocabulary *known = c->known;
    size_t word = 0, longest = 0, found = 0;

    while (in_word(c->at[word]))
        word++;
    const bool called = c->at[word + strspn(c->at + word, " ")] == '(';

    for (size_t i = 0; i < known->count; i++)
        if (match(c, known->names[i]) > longest)
            longest = match(c, known->names[found = i]);
    for (size_t k = 0; called && longest <= word && k < DLF_COUNT(functions); k++)
        if (match(c, functions[k].name))
            return read_call(c, functions + k);
    c->at += longest;
    if (longest)
        return found < known->n_variables
                   ? emit(c, NULL, (long)found, 0)
                   : emit(c, NULL, NO_VARIABLE, known->constants[found - known->n_variables]);
    for (size_t k = 0; k < DLF_COUNT(constants); k++)
        if (match(c, constants[k].name)) {
            c->at += word;
            return emit(c, NULL, NO_VARIABLE, constants[k].value);
        }
    dlf_fail(c->err, DLF_EINVAL,
             called ? "there is no function \"%.*s\"; the usual ones are there, such as sqrt, exp, "
                      "log, log10, sin, abs, min and max"
                    : "\"%.*s\" is neither a parameter nor a derived one that comes before this",
             (int)dlf_min(word, 64), c->at);
    return false;
}

static bool read_operand(compiler *c)
{
    if (take(c, "("))
        return read_terms(c, 0) && (take(c, ")") || expected(c, "a closing bracket"));
    if (isdigit((unsigned char)c->at[*c->at == '.'])) {
        char *end = NULL;
        const double number = strtod(c->at, &end);

        c->at = end;
        return emit(c, NULL, NO_VARIABLE, number);
    }
    return in_word(*c->at) ? read_word(c) : expected(c, "a number, a name or a bracket");
}

/* As in mathematics, -a^b is -(a^b), and a^b^c is a^(b^c). */
static bool read_factor(compiler *c)
{
    bool ok = ++c->depth <= DEEPEST;

    if (!ok)
        dlf_fail(c->err, DLF_EINVAL, "it is nested more than %d deep", DEEPEST);
    else if (take(c, "-"))
        ok = read_factor(c) && emit(c, &negation, NO_VARIABLE, 0);
    else if (take(c, "+"))
        ok = read_factor(c);
    else if ((ok = read_operand(c)) && (take(c, "^") || take(c, "**")))
        ok = read_factor(c) && emit(c, &power, NO_VARIABLE, 0);
    c->depth--;
    return ok;
}

static bool read_terms(compiler *c, size_t level)
{
    if (level == DLF_COUNT(operators))
        return read_factor(c);
    const operation *pair = operators[level], *op = NULL;
    bool ok = read_terms(c, level + 1);

    while (ok && (op = take(c, pair[0].name) ? pair : take(c, pair[1].name) ? pair + 1 : NULL))
        ok = read_terms(c, level + 1) && emit(c, op, NO_VARIABLE, 0);
    return ok;
}

dlf_status dlf_formula_compile(dlf_formula *out, const char *text, const dlf_vocabulary *known,
                               dlf_arena *arena, dlf_error *err)
{
    /* Every step takes up at least one character. */
    compiler c = {text, known, DLF_NEW(arena, dlf_formula_step, strlen(text) + 1), 0, 0, err};

    if (!c.steps)
        return dlf_fail_memory(err);
    if (!read_terms(&c, 0) || (*c.at && !expected(&c, "an operator")))
        return err->code;
    *out = (dlf_formula){c.length, c.steps};
    return DLF_OK;
}

double dlf_formula_value(const dlf_formula *self, const double *variables)
{
    double stack[STACK] = {0}, *top = stack;

    for (const dlf_formula_step *s = self->steps; s < self->steps + self->length; s++)
        if (!s->operation) {
            *++top = s->variable == NO_VARIABLE ? s->number : variables[s->variable];
        } else if (s->operation->of_one) {
            *top = s->operation->of_one(*top);
        } else if (top > stack) {
            top--;
            *top = s->operation->of_two(top[0], top[1]);
        }
    return *top;
}

bool dlf_formula_uses(const dlf_formula *self, size_t variable)
{
    for (size_t k = 0; k < self->length; k++)
        if (self->steps[k].variable == (long)variable)
            return true;
    return false;
}
