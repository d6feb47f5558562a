/* Runs a plug-in in a thread, which unloads it and then ends. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>

static void *run(void *path)
{
    void *const plug = dlopen(path, RTLD_NOW);
    int (*const work)(void) = plug ? (int (*)(void))dlsym(plug, "plug_work") : NULL;

    if (!work)
        (void)fprintf(stderr, "%s\n", dlerror());
    return work && work() == 0 && dlclose(plug) == 0 ? path : NULL;
}

int main(int argc, char **argv)
{
    pthread_t thread;
    void *result = NULL;

    if (argc == 2 && pthread_create(&thread, NULL, run, argv[1]) == 0)
        pthread_join(thread, &result);
    return !result;
}
