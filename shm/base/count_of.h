/* The number of elements in an array. */
#ifndef FSD_SHM_BASE_COUNT_OF_H
#define FSD_SHM_BASE_COUNT_OF_H

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#endif
