/* Log a program's calls to its union-find, for `dsuprof record --trace FILE`.
 *
 *     dsu_trace_open("calls.trace");   once, at the start of main
 *     dsu_trace_union(u, v);
 *     dsu_trace_same_set(u, v);
 *     dsu_trace_find(u, root);         with the root that the find gave
 *     dsu_trace_size(u);
 *
 * Log the calls that your program makes, and not the finds inside a union. An element is any integer, or a
 * pointer cast to uintptr_t. The file is closed when the program exits. Until it is open, nothing is logged.
 *
 * This is C99 and C++, for GCC and Clang. Any number of files may include it, and any thread may log.
 */
#ifndef DSU_TRACE_H
#define DSU_TRACE_H

#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { DSU_TRACE_UNION = 1, DSU_TRACE_SAME_SET, DSU_TRACE_FIND, DSU_TRACE_SIZE, DSU_TRACE_MAKE,
       DSU_TRACE_THREAD, DSU_TRACE_END };
enum { DSU_TRACE_NARROW, DSU_TRACE_WIDE, DSU_TRACE_LAST, DSU_TRACE_PREVIOUS };

struct dsu_trace_log {
    pthread_mutex_t lock;
    FILE *file;
    uint64_t captures, records, threads, writing_thread;
};

struct dsu_trace_caller {
    uint64_t capture, thread, finds, last_root, previous_root;
};

/* Being weak, these are one for the whole program. */
__attribute__((weak)) struct dsu_trace_log dsu_trace_log_ = {PTHREAD_MUTEX_INITIALIZER, NULL, 0, 0, 0, 0};
__attribute__((weak)) __thread struct dsu_trace_caller dsu_trace_caller_;

/* Under another union-find the roots differ, so one that a find has just given is logged as "its result". */
static inline void dsu_trace_write_(int kind, int operands, uint64_t u, uint64_t v) {
    const struct dsu_trace_caller *caller = &dsu_trace_caller_;
    const uint64_t finds = kind <= DSU_TRACE_SIZE ? caller->finds : 0;
    unsigned char record[17];
    size_t length = 1;
    for (int side = 0; side < operands; side++) {
        uint64_t id = side ? v : u;
        int form = id >> 32 ? DSU_TRACE_WIDE : DSU_TRACE_NARROW;
        if (finds > 0 && id == caller->last_root) form = DSU_TRACE_LAST;
        else if (finds > 1 && id == caller->previous_root) form = DSU_TRACE_PREVIOUS;
        else for (int byte = 0; byte < 4 << form; byte++) record[length++] = (unsigned char)(id >> 8 * byte);
        kind |= form << (3 + 2 * side);
    }
    record[0] = (unsigned char)kind;
    fwrite(record, 1, length, dsu_trace_log_.file);
    dsu_trace_log_.records++;
}

static inline void dsu_trace_call_(int kind, int operands, uint64_t u, uint64_t v) {
    struct dsu_trace_log *log = &dsu_trace_log_;
    struct dsu_trace_caller *caller = &dsu_trace_caller_;
    pthread_mutex_lock(&log->lock);
    if (log->file) {
        if (caller->capture != log->captures) {
            caller->capture = log->captures;
            caller->thread = log->threads++;
            caller->finds = 0;
        }
        if (caller->thread != log->writing_thread) {
            log->writing_thread = caller->thread;
            dsu_trace_write_(DSU_TRACE_THREAD, 1, caller->thread, 0);
        }
        dsu_trace_write_(kind, operands, u, v);
    }
    pthread_mutex_unlock(&log->lock);
}

static inline void dsu_trace_union(uint64_t u, uint64_t v) { dsu_trace_call_(DSU_TRACE_UNION, 2, u, v); }
static inline void dsu_trace_same_set(uint64_t u, uint64_t v) { dsu_trace_call_(DSU_TRACE_SAME_SET, 2, u, v); }
static inline void dsu_trace_size(uint64_t u) { dsu_trace_call_(DSU_TRACE_SIZE, 1, u, 0); }

static inline void dsu_trace_find(uint64_t u, uint64_t root) {
    dsu_trace_call_(DSU_TRACE_FIND, 1, u, 0);
    dsu_trace_caller_.previous_root = dsu_trace_caller_.last_root;
    dsu_trace_caller_.last_root = root;
    dsu_trace_caller_.finds++;
}

static inline void dsu_trace_close(void) {
    struct dsu_trace_log *log = &dsu_trace_log_;
    pthread_mutex_lock(&log->lock);
    if (log->file) {
        dsu_trace_write_(DSU_TRACE_END, 1, log->records, 0);
        int failed = ferror(log->file);
        if (fclose(log->file) || failed) perror("dsu_trace: the trace is incomplete");
        log->file = NULL;
    }
    pthread_mutex_unlock(&log->lock);
}

/* A forked child logs nothing, and must not write its parent's buffer a second time. */
static inline void dsu_trace_before_fork_(void) {
    pthread_mutex_lock(&dsu_trace_log_.lock);
    if (dsu_trace_log_.file) fflush(dsu_trace_log_.file);
}
static inline void dsu_trace_in_parent_(void) { pthread_mutex_unlock(&dsu_trace_log_.lock); }
static inline void dsu_trace_in_child_(void) {
    dsu_trace_log_.file = NULL;
    pthread_mutex_unlock(&dsu_trace_log_.lock);
}

/* Gives 0, or says why the file cannot be written and gives -1. */
static inline int dsu_trace_open(const char *path) {
    struct dsu_trace_log *log = &dsu_trace_log_;
    dsu_trace_close();
    FILE *file = fopen(path, "wb");
    if (!file) {
        perror(path);
        return -1;
    }
    fputs("dsuprof trace 1\n", file);
    fflush(file);
    pthread_mutex_lock(&log->lock);
    const int is_first = log->captures++ == 0;
    log->file = file;
    log->records = log->threads = log->writing_thread = 0;
    pthread_mutex_unlock(&log->lock);
    if (is_first) {
        atexit(dsu_trace_close);
        pthread_atfork(dsu_trace_before_fork_, dsu_trace_in_parent_, dsu_trace_in_child_);
    }
    return 0;
}

#ifdef __cplusplus
}
#endif
#endif
