package cluster

import (
	"context"
	"errors"
	"strings"
	"syscall"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
)

// Server is a server program that is ready to run.
type Server struct {
	// Name is what the user asked for.
	Name    string
	Product string // "mysql" or "mariadb"
	Version string
	Banner  string // the --version line

	dialect dialect.Dialect
	backend backend
}

// backend is a way to run a server program.
type backend interface {
	// id changes when the program does.
	id() string
	// binary is the program's ELF file on this host, for its symbols.
	binary() string
	// initialize makes a data directory. args are the settings that shape its files.
	initialize(ctx context.Context, dataDir string, args []string) error
	launch(ctx context.Context, spec launchSpec) (process, error)
	// peerAddr returns how a replica reaches a node's loopback address, or that of its proxy.
	peerAddr(clusterID, node, addr string) string
	// refuse says why the backend cannot offer what is asked of it, if it cannot.
	refuse(Demands) error
	// cleanUp frees what a cluster's servers shared, once they are dead.
	cleanUp(clusterID string) error
}

// InContainer reports whether the server runs from an image.
func (s *Server) InContainer() bool {
	_, native := s.backend.(nativeBackend)
	return !native
}

// Demands is what a run's faults ask of a backend.
type Demands struct{ CrashPoints, FaultyDisks, FaultyLinks bool }

// Refuse says why this server cannot be run with these demands on this host, or returns nil.
func (s *Server) Refuse(demands Demands) error { return badinput.Mark(s.backend.refuse(demands)) }

type launchSpec struct {
	clusterID, node string
	args            []string
	dir             string // holds every file that args name
	port            int
	logFile         string
	trap            *crashpoint.Trap
}

// process is a running server, as a backend sees it.
type process interface {
	Signal(syscall.Signal) error
	Done() <-chan struct{}
	Exit() supervisor.Exit
	Arm(context.Context, crashpoint.Trap) (*supervisor.Hold, error)
	StartHold() *supervisor.Hold
}

// Resolve finds or fetches the server that spec names: a known name, a binary,
// a base directory, a tarball or docker:IMAGE. An empty spec means any. A known
// name that this host cannot fetch is run from its official image. Slow steps
// are announced through progress.
func Resolve(ctx context.Context, spec string, progress func(line string)) (*Server, error) {
	if reference, ok := strings.CutPrefix(spec, imagePrefix); ok {
		return resolveImage(ctx, spec, reference, progress)
	}
	install, err := provision.Resolve(ctx, spec, progress)
	if errors.Is(err, provision.ErrUnavailable) && ctx.Err() == nil {
		return fallBack(ctx, spec, err, progress)
	}
	if errors.Is(err, provision.ErrBadSpec) {
		return nil, badinput.Mark(err)
	}
	if err != nil {
		return nil, err
	}
	return newServer(install.Name, install.Product, install.Version, install.Banner, nativeBackend{install})
}

func newServer(name, product, version, banner string, b backend) (*Server, error) {
	d, ok := dialect.Of(dialect.Release{Product: product, Version: version})
	if !ok {
		return nil, badinput.Errorf("%s is %s %s: xachaos needs MySQL 5.6 or MariaDB 10.4, or later", name, product, version)
	}
	return &Server{Name: name, Product: product, Version: version, Banner: banner, dialect: d, backend: b}, nil
}

// HasPlace reports whether a thread of this server can be held at a crash point. If not, it says why.
func (s *Server) HasPlace(place string) error {
	trap, err := crashpoint.Parse(place)
	if err != nil {
		return badinput.Mark(err)
	}
	return crashpoint.Check(s.backend.binary(), trap)
}
