/* Infers the types of random lambda terms by unification. Types may be recursive, so none is refused. */
#include <string.h>

#include "sets.h"

enum { MOST_NODES = 3000000, DEPTH = 7, SHOWN_DEPTH = 3, VARIABLE = -1 };
enum kind { NAME, LAMBDA, APPLY, IF };

/* The source, in prefix order. A name counts the lambdas between it and its own. */
static struct { uint8_t kind, binder; } nodes[MOST_NODES];
static int32_t node_count, next_node;

/* For each root, the function type that its class holds, if any. */
static struct function { int32_t from, to; } types[2 * MOST_NODES];
static int32_t type_count;

static void write_term(int depth, int bound) {
    enum kind kind = !bound ? LAMBDA : depth <= 0 ? NAME : (enum kind[]){NAME, LAMBDA, LAMBDA, APPLY, APPLY, IF}[random_below(6)];
    nodes[node_count].kind = kind;
    nodes[node_count++].binder = random_below(bound);
    if (kind != NAME) write_term(depth - 1, bound + (kind == LAMBDA));
    if (kind == APPLY || kind == IF) write_term(depth - 1, bound);
}

static int32_t prepare(void) {
    while (node_count < MOST_NODES - (2 << DEPTH)) write_term(DEPTH, 0);
    memset(types, -1, sizeof types);
    int32_t needed = 0;
    for (int32_t node = 0; node < node_count; node++) needed += 2 * (nodes[node].kind == LAMBDA || nodes[node].kind == APPLY);
    return needed;
}

static int32_t new_type(int32_t from, int32_t to) {
    types[type_count] = (struct function){from, to};
    return type_count++;
}

static void unify(int32_t one, int32_t other) {
    one = sets_find(one);
    other = sets_find(other);
    if (one == other) return;
    struct function first = types[one], second = types[other];
    sets_union(one, other);
    types[one] = types[other] = first.from == VARIABLE ? second : first;
    if (first.from != VARIABLE && second.from != VARIABLE) {
        unify(first.from, second.from);
        unify(first.to, second.to);
    }
}

static int32_t infer(int32_t *scope) {
    int32_t node = next_node++;
    if (nodes[node].kind == NAME) return scope[-nodes[node].binder];
    if (nodes[node].kind == LAMBDA) {
        int32_t argument = scope[1] = new_type(VARIABLE, VARIABLE);
        return new_type(argument, infer(scope + 1));
    }
    int32_t left = infer(scope), right = infer(scope);
    if (nodes[node].kind == IF) {
        unify(left, right);
        return left;
    }
    int32_t result = new_type(VARIABLE, VARIABLE);
    unify(left, new_type(right, result));
    return result;
}

static uint64_t shape_of(int32_t type, int depth) {
    struct function function = types[sets_find(type)];
    if (function.from == VARIABLE || !depth) return 1;
    uint64_t from = shape_of(function.from, depth - 1);
    return 3 * from + 7 * shape_of(function.to, depth - 1);
}

static uint64_t work(void) {
    int32_t scope[DEPTH + 2];
    uint64_t digest = 0;
    while (next_node < node_count) digest = 31 * digest + shape_of(infer(scope), SHOWN_DEPTH);
    return digest;
}
