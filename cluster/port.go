package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
)

const loopback = "127.0.0.1"

// Ports come from below the range that kernels give to outgoing connections,
// one of which could otherwise take a port while its server is down.
const (
	lowestPort   = 20000
	portCount    = 12000
	portAttempts = 200
)

// port is a free TCP port. Its UDP twin is held as a lock against other runs.
type port struct {
	number int
	lock   net.PacketConn
}

func reservePort(ctx context.Context) (port, error) {
	var (
		listen net.ListenConfig
		last   error
	)
	for range portAttempts {
		p := port{number: lowestPort + rand.IntN(portCount)}
		if p.lock, last = listen.ListenPacket(ctx, "udp", p.addr()); last != nil {
			continue
		}
		probe, err := listen.Listen(ctx, "tcp", p.addr())
		if err == nil {
			return p, probe.Close()
		}
		last = errors.Join(err, p.lock.Close())
	}
	return port{}, fmt.Errorf("find a free port on %s: %w", loopback, last)
}

func (p port) addr() string { return net.JoinHostPort(loopback, strconv.Itoa(p.number)) }
