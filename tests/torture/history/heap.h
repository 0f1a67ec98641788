/* Memory for the checkers. Without it there is no verdict, so these say so and end the program. */
#ifndef TESTS_TORTURE_HISTORY_HEAP_H
#define TESTS_TORTURE_HISTORY_HEAP_H

#include <stddef.h>

/* Zeroed. Released with free(). */
void *heap_array(size_t count, size_t each_bytes);
/* Returns `array`, moved if need be, with room for `count`. What is added is not zeroed. */
void *heap_reserve(void *array, size_t *capacity, size_t count, size_t each_bytes);

#endif
