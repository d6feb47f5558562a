/* Assertions. A build with FSD_DEBUG checks them, and any other only compiles them. */
#ifndef FSD_SHM_BASE_ASSERT_H
#define FSD_SHM_BASE_ASSERT_H

#include <stdbool.h>

#ifdef FSD_DEBUG
#include <assert.h>
#define FSI_DEBUG true
#define FSI_ASSERT assert /* without a parameter, so the message has no macros expanded */
#else
#define FSI_DEBUG false
#define FSI_ASSERT(condition) ((void)sizeof(!(condition)))
#endif

#endif
