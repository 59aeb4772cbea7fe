package supervisor

import (
	"fmt"
	"net"
	"os"
	"syscall"
)

// SocketEnv makes this binary a supervisor, for use as a container's entrypoint. Its value is the path of a unix
// socket, typically in a bind-mounted directory, on which xachaos is already listening. The supervisor connects to
// it; pass the accepted connection to StartOn. The supervisor exits when its server does.
const SocketEnv = "XACHAOS_SUPERVISOR_SOCKET"

const (
	roleEnv        = "XACHAOS_ROLE"
	roleSupervisor = "supervisor" // talks over requestFD and eventFD
	roleProbe      = "probe"      // exits at once

	requestFD = 3
	eventFD   = 4
)

// init takes over the process if its environment gives it a role, and otherwise lets the program start.
func init() {
	role := os.Getenv(roleEnv)
	socket := os.Getenv(SocketEnv)
	switch {
	case role == roleProbe:
		exitWith(nil)
	case role == roleSupervisor:
		exitWith(superviseOverPipes())
	case socket != "":
		exitWith(superviseOverSocket(socket))
	}
}

func superviseOverPipes() error {
	// The server must not inherit the control channel.
	syscall.CloseOnExec(requestFD)
	syscall.CloseOnExec(eventFD)
	requests := os.NewFile(requestFD, "requests")
	events := os.NewFile(eventFD, "events")
	return supervise(requests, events)
}

func superviseOverSocket(socket string) error {
	conn, err := net.Dial("unix", socket)
	if err != nil {
		return err
	}
	return supervise(conn, conn)
}

func exitWith(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "xachaos supervisor:", err)
		os.Exit(1)
	}
	os.Exit(0)
}
