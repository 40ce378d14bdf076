//go:build cgo && !race && !asan && !msan

package main

// weir has no C of its own. But Go turns cgo on wherever it finds a C compiler,
// and package net then links libc for its resolver. This file keeps such a build
// static too. glibc's getaddrinfo loads shared libraries even in a static program,
// so a stub replaces it and Go's resolver is used, as in a build without cgo.

/*
#cgo LDFLAGS: -static -Wl,--wrap=getaddrinfo
#include <netdb.h>

int __wrap_getaddrinfo(const char *host, const char *service, const struct addrinfo *hints, struct addrinfo **found) {
	return EAI_FAIL;
}
*/
import "C"

import "net"

func init() { net.DefaultResolver.PreferGo = true }
