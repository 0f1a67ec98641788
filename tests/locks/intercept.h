/* Included ahead of each source of the lock table: hands its atomics and its heap to probe.c. */
#ifndef TESTS_LOCKS_INTERCEPT_H
#define TESTS_LOCKS_INTERCEPT_H

#include <stdatomic.h>
#include <stdlib.h>

#include "base/memory.h"
#include "tests/locks/probe.h"

#define malloc probe_malloc
#define memory_lines probe_memory_lines
#define free probe_free

#undef atomic_load
#undef atomic_store
#undef atomic_store_explicit
#undef atomic_exchange
#undef atomic_fetch_add
#undef atomic_fetch_sub
#undef atomic_compare_exchange_weak
#undef atomic_compare_exchange_strong

/* These work on _Atomic objects in GCC and in Clang, which have different built-ins for them. */
#ifdef __clang__
#define BUILT_IN(gcc, clang, ...) (probe_step(), __c11_atomic_##clang(__VA_ARGS__))
#define COMPARE_EXCHANGE(...) BUILT_IN(, compare_exchange_strong, __VA_ARGS__, STRICT, STRICT)
#else
#define BUILT_IN(gcc, clang, ...) (probe_step(), __atomic_##gcc(__VA_ARGS__))
#define COMPARE_EXCHANGE(...) BUILT_IN(compare_exchange_n, , __VA_ARGS__, false, STRICT, STRICT)
#endif
#define STRICT memory_order_seq_cst

#define atomic_load(object) BUILT_IN(load_n, load, object, STRICT)
#define atomic_store(...) BUILT_IN(store_n, store, __VA_ARGS__, STRICT)
#define atomic_store_explicit(...) BUILT_IN(store_n, store, __VA_ARGS__)
#define atomic_exchange(...) BUILT_IN(exchange_n, exchange, __VA_ARGS__, STRICT)
#define atomic_fetch_add(...) BUILT_IN(fetch_add, fetch_add, __VA_ARGS__, STRICT)
#define atomic_fetch_sub(...) BUILT_IN(fetch_sub, fetch_sub, __VA_ARGS__, STRICT)
#define atomic_compare_exchange_weak COMPARE_EXCHANGE
#define atomic_compare_exchange_strong COMPARE_EXCHANGE

/* An atomic operation that is missing above would escape the probe: let it fail to compile. */
#undef atomic_load_explicit
#undef atomic_exchange_explicit
#undef atomic_fetch_add_explicit
#undef atomic_fetch_sub_explicit
#undef atomic_fetch_or
#undef atomic_fetch_or_explicit
#undef atomic_fetch_and
#undef atomic_fetch_and_explicit
#undef atomic_compare_exchange_weak_explicit
#undef atomic_compare_exchange_strong_explicit

#endif
