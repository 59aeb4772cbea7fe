package wire

import (
	"errors"
	"net"

	"golang.org/x/sys/unix"
)

// peerClosed reports whether the other end has closed or reset the socket, even behind unread bytes.
func peerClosed(socket *net.TCPConn) bool {
	raw, err := socket.SyscallConn()
	if err != nil {
		return true
	}
	var events int16
	err = raw.Control(func(fd uintptr) {
		fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN | pollPeerClosed}}
		for {
			_, err := unix.Poll(fds, 0)
			if !errors.Is(err, unix.EINTR) {
				break
			}
		}
		events = fds[0].Revents
	})
	return err != nil || events&(pollPeerClosed|unix.POLLHUP|unix.POLLERR) != 0
}
