package ports

import (
	"net"
	"testing"
)

func TestAReservedPortIsFreeButNotGivenTwice(t *testing.T) {
	port, err := Reserve(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if _, err := reserve(t.Context(), port.Number); err == nil {
		t.Error("the port was reserved twice")
	}
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", port.Addr())
	if err != nil {
		t.Fatalf("the owner cannot listen on it: %v", err)
	}
	if err := port.Release(); err != nil {
		t.Fatal(err)
	}
	if _, err := reserve(t.Context(), port.Number); err == nil {
		t.Error("a port in use was reserved")
	}
	if err := listener.Close(); err != nil {
		t.Fatal(err)
	}
}
