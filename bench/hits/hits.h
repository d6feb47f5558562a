/* fsbench hits: the hit ratio of a cache against its size, for fsd, exact LRU and Redis. */
#ifndef FSD_BENCH_HITS_HITS_H
#define FSD_BENCH_HITS_HITS_H

int bench_hits_main(int argc, char **argv);

#endif
