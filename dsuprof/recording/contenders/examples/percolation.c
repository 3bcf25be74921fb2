/* A program with a union-find inside, which logs its calls. It opens the bonds of a grid in random order,
 * until a path leads from the top to the bottom.
 *
 *     cc -O2 percolation.c -o percolation && ./percolation
 *     dsuprof record --trace percolation.trace --baseline seq-size-compression-split
 */
#include "dsu_trace.h"

enum { WIDTH = 1000, SITES = WIDTH * WIDTH, TOP = SITES, BOTTOM, ELEMENTS, BONDS = 2 * SITES };

static int parent[ELEMENTS], size[ELEMENTS], bonds[BONDS];

/* Only the two functions below call this one, so it logs nothing. */
static int root(int u) { return parent[u] == u ? u : (parent[u] = root(parent[u])); }

static void unite(int u, int v) {
    dsu_trace_union(u, v);
    if ((u = root(u)) == (v = root(v))) return;
    int small = size[u] < size[v] ? u : v, large = small == u ? v : u;
    parent[small] = large;
    size[large] += size[small];
}

static int connected(int u, int v) {
    dsu_trace_same_set(u, v);
    return root(u) == root(v);
}

int main(void) {
    if (dsu_trace_open("percolation.trace")) return 1;
    for (int u = 0; u < ELEMENTS; u++) parent[u] = u, size[u] = 1;
    for (int x = 0; x < WIDTH; x++) unite(TOP, x), unite(BOTTOM, SITES - 1 - x);
    for (int bond = 0; bond < BONDS; bond++) {
        int place = rand() % (bond + 1);
        bonds[bond] = bonds[place];
        bonds[place] = bond;
    }

    int opened = 0;
    for (; !connected(TOP, BOTTOM); opened++) {
        int site = bonds[opened] / 2, leads_down = bonds[opened] % 2;
        if (leads_down && site + WIDTH < SITES) unite(site, site + WIDTH);
        if (!leads_down && (site + 1) % WIDTH) unite(site, site + 1);
    }
    printf("The grid percolates with %.1f%% of its bonds open.\n", 100.0 * opened / BONDS);
    return 0;
}
