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

func init() {
	var err error
	switch role, socket := os.Getenv(roleEnv), os.Getenv(SocketEnv); {
	case role == roleProbe:
	case role == roleSupervisor:
		syscall.CloseOnExec(requestFD)
		syscall.CloseOnExec(eventFD)
		err = supervise(os.NewFile(requestFD, "requests"), os.NewFile(eventFD, "events"))
	case socket != "":
		var conn net.Conn
		if conn, err = net.Dial("unix", socket); err == nil {
			err = supervise(conn, conn)
		}
	default:
		return
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "xachaos supervisor:", err)
		os.Exit(1)
	}
	os.Exit(0)
}
