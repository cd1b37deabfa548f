// Preloaded, this puts a process on a file system whose locks reach no other process.
// With NODE set, the process cannot see those of other nodes. With NO_LOCKS, every lock fails.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>

int fcntl(int file, int command, ...) {
    va_list rest;
    va_start(rest, command);
    struct flock *lock = va_arg(rest, struct flock *);
    va_end(rest);
    if (command != F_GETLK && command != F_SETLK && command != F_SETLKW) {
        int (*real)(int, int, ...) = dlsym(RTLD_NEXT, "fcntl");
        return real(file, command, lock);
    }
    if (getenv("NO_LOCKS")) {
        errno = ENOSYS;
        return -1;
    }
    if (command == F_GETLK) lock->l_type = F_UNLCK;
    return 0;
}

int fcntl64(int file, int command, ...) __attribute__((alias("fcntl")));

ssize_t readlink(const char *path, char *target, size_t room) {
    const char *node = getenv("NODE");
    if (node && strcmp(path, "/proc/self/ns/pid") == 0) return snprintf(target, room, "%s", node);
    ssize_t (*real)(const char *, char *, size_t) = dlsym(RTLD_NEXT, "readlink");
    return real(path, target, room);
}
