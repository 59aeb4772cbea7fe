// Package ports reserves loopback ports for processes that are killed and started again.
package ports

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
)

// Loopback is the address of every port.
const Loopback = "127.0.0.1"

// Ports come from below the range that kernels give to outgoing connections,
// one of which could otherwise take a port while its process is down.
const (
	lowest   = 20000
	count    = 12000
	attempts = 200
)

// Port is a TCP port that was free when it was reserved.
type Port struct {
	Number int
	// lock is the UDP port of the same number. Holding it keeps other runs from choosing this one.
	lock net.PacketConn
}

// Reserve finds a free port. Release must follow.
func Reserve(ctx context.Context) (*Port, error) {
	var lastErr error
	for range attempts {
		port, err := reserve(ctx, lowest+rand.IntN(count))
		if err == nil {
			return port, nil
		}
		lastErr = err
	}
	return nil, fmt.Errorf("find a free port on %s: %w", Loopback, lastErr)
}

func reserve(ctx context.Context, number int) (*Port, error) {
	var config net.ListenConfig
	port := &Port{Number: number}
	lock, err := config.ListenPacket(ctx, "udp", port.Addr())
	if err != nil {
		return nil, err
	}
	probe, err := config.Listen(ctx, "tcp", port.Addr())
	if err == nil {
		err = probe.Close()
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	port.lock = lock
	return port, nil
}

// Addr returns the port as host:port.
func (p *Port) Addr() string { return net.JoinHostPort(Loopback, strconv.Itoa(p.Number)) }

// Release lets other runs have the port.
func (p *Port) Release() error { return p.lock.Close() }
