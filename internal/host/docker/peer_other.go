//go:build !linux

package docker

import "net"

func sharesNetwork(*net.UnixConn) bool { return false }
