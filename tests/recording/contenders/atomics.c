/* Every atomic at every width, checked against plain arithmetic. test_source.py puts it into a contender. */
#include <string.h>

#define REQUIRE(condition) if (!(condition)) abort();
#define UPDATE(T, builtin, result) { T old = *at; REQUIRE(builtin(at, value, __ATOMIC_ACQ_REL) == old && *at == (T)(result)) }
#define TRY(T) {                                                                                   \
    T *at = memory, value = (T)0x5A5A5A5A5A5A5A5AULL * 7, held = 1;                               \
    __atomic_store_n(at, (T)~(T)0 - 9, __ATOMIC_RELEASE);                                          \
    REQUIRE(__atomic_load_n(at, __ATOMIC_ACQUIRE) == (T)(~(T)0 - 9))                               \
    UPDATE(T, __atomic_fetch_add, old + value) UPDATE(T, __atomic_fetch_xor, old ^ value)          \
    UPDATE(T, __atomic_fetch_sub, old - value) UPDATE(T, __atomic_fetch_nand, ~(old & value))      \
    UPDATE(T, __atomic_fetch_and, old & value) UPDATE(T, __atomic_fetch_or, old | value)           \
    UPDATE(T, __atomic_exchange_n, value)                                                          \
    REQUIRE(!__atomic_compare_exchange_n(at, &held, 2, 1, __ATOMIC_RELEASE, __ATOMIC_RELAXED))     \
    REQUIRE(held == value && __sync_val_compare_and_swap(at, value, 3) == value && *at == 3)       \
}

static __attribute__((noinline)) void try_atomics(void *memory, size_t some) {
    TRY(uint8_t) TRY(uint16_t) TRY(uint32_t) TRY(uint64_t) TRY(unsigned __int128)
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    __atomic_signal_fence(__ATOMIC_ACQUIRE);
    struct __attribute__((packed)) { char first; volatile int odd; char rest[40]; } *both = memory;
    memset(both, 1, some);
    both[1] = both[0];
    memmove(&both[0].rest, &both[1].rest, some / 2);
    REQUIRE(both[1].odd == 0x01010101)
}
