/* Labels the regions of a thresholded image in two passes, and measures their areas. */
#include <string.h>

#include "sets.h"

enum { WIDTH = 3000, HEIGHT = 2000, PIXELS = WIDTH * HEIGHT, DISCS = 6000, SPECKLES = PIXELS / 12 };

static uint8_t image[PIXELS];
static int32_t label_of_root[PIXELS], areas[PIXELS];

/* Overlapping discs of three shades, with speckles. */
static int32_t prepare(void) {
    for (int disc = 0; disc < DISCS; disc++) {
        int radius = 3 + random_below(40), shade = random_below(3);
        int x = radius + random_below(WIDTH - 2 * radius), y = radius + random_below(HEIGHT - 2 * radius);
        for (int down = -radius; down < radius; down++)
            for (int right = -radius; right < radius; right++)
                if (down * down + right * right < radius * radius) image[(y + down) * WIDTH + x + right] = shade;
    }
    for (int speckle = 0; speckle < SPECKLES; speckle++) image[random_below(PIXELS)] = random_below(3);
    memset(label_of_root, -1, sizeof label_of_root);
    return PIXELS;
}

static uint64_t work(void) {
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < WIDTH; x++) {
            int32_t pixel = y * WIDTH + x;
            if (x > 0 && image[pixel - 1] == image[pixel]) sets_union(pixel, pixel - 1);
            if (y > 0 && image[pixel - WIDTH] == image[pixel]) sets_union(pixel, pixel - WIDTH);
        }
    int32_t regions = 0;
    for (int32_t pixel = 0; pixel < PIXELS; pixel++) {
        int32_t *label = &label_of_root[sets_find(pixel)];
        if (*label < 0) *label = regions++;
        areas[*label]++;
    }
    uint64_t digest = 0;
    for (int32_t label = 0; label < regions; label++) digest = 31 * digest + areas[label];
    return digest;
}
