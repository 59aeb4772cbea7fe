package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/internal/poll"
)

const (
	// recoverInterval lies between the two readings of XA RECOVER. It cannot be shorter, since
	// the process list, which shows a statement that outlasts it, counts in whole seconds.
	recoverInterval = time.Second
	// networkTimeout is how long a server may be silent.
	networkTimeout = time.Minute
	// maxParallelProbes bounds the servers that are asked at once.
	maxParallelProbes = 16
)

// Live reduces what running servers know, by way of an evidence folder: save, or a
// temporary one if that is "". It sends them only queries. Of each binlog it takes the
// newest files that fit in budget bytes, and at least the active one. A server that
// fails is part of the evidence, unless all do.
//
// With options.MaxAge, and nothing to save, it reads no binlog if no branch stays prepared.
func Live(ctx context.Context, targets Targets, save string, budget int64, options Options) (*Evidence, error) {
	if _, err := xidshape.New(options.Manager, options.Pattern); err != nil {
		return nil, badinput.Mark(err)
	}
	if save != "" {
		return fetch{targets: targets, dir: save, budget: budget}.andRead(ctx, options)
	}

	dir, err := os.MkdirTemp("", "xachaos-evidence-")
	if err != nil {
		return nil, err
	}
	e, err := fetch{targets: targets, dir: dir, budget: budget, mayBeQuick: options.MaxAge > 0}.andRead(ctx, options)
	if err == nil {
		e.Source = ""
	}
	removeErr := os.RemoveAll(dir)
	return e, errors.Join(err, removeErr)
}

// fetch fills an evidence folder from running servers.
type fetch struct {
	targets Targets
	dir     string
	budget  int64
	// mayBeQuick leaves the binlogs and the coordinator's logs out if no branch stays prepared.
	mayBeQuick bool
}

func (f fetch) andRead(ctx context.Context, options Options) (*Evidence, error) {
	quick, err := f.run(ctx)
	if err != nil {
		return nil, err
	}
	e, err := Read(ctx, f.dir, options)
	if err != nil {
		return nil, err
	}
	if quick {
		e.Quick = true
		e.Notes = slices.DeleteFunc(e.Notes, func(note string) bool { return strings.HasSuffix(note, noBinlogNote) || note == noLogNote })
	}
	return e, nil
}

// run reports whether it was quick.
//
// Nothing holds the servers still, so XA RECOVER is read twice. A branch that both
// readings agree on, and that logged nothing since before the first, is at rest. Only
// for such a branch must the binlog and the engine agree.
func (f fetch) run(ctx context.Context) (quick bool, err error) {
	probes, err := newProbes(f.targets, f.dir)
	if err != nil {
		return false, err
	}
	// A mistyped log is refused before any server is asked.
	if _, err := findLogs(f.targets.Logs); err != nil {
		return false, err
	}
	defer probes.close()

	probes.each(func(p *probe) error { return p.connect(ctx) })
	probes.each(func(p *probe) error { return p.readFirst(ctx) })
	if !slices.ContainsFunc(probes, (*probe).working) {
		if err := ctx.Err(); err != nil {
			return false, err
		}
		return false, badinput.Errorf("no server could be read; %s: %w", probes[0].name, probes[0].failure)
	}

	anyPrepared := slices.ContainsFunc(probes, func(p *probe) bool { return len(p.preparedFirst) > 0 })
	if anyPrepared || !f.mayBeQuick {
		if err := poll.Sleep(ctx, recoverInterval); err != nil {
			return false, err
		}
	}
	probes.each(func(p *probe) error { return p.readSecond(ctx) })
	if f.mayBeQuick && !slices.ContainsFunc(probes, (*probe).holdsBranchAtRest) {
		return true, probes.save(ctx)
	}

	// Replicas go first: a primary's binlog must reach past all that they were seen to hold or have logged.
	listBinlogs := func(p *probe) error {
		p.listBinlogs(ctx, f.budget)
		return nil
	}
	primaries, replicas := probes.byRole()
	replicas.each(listBinlogs)
	primaries.each(listBinlogs)

	if err := probes.save(ctx); err != nil {
		return false, err
	}
	// The logs come last, so that they have the decision on all that the servers did.
	return false, copyLogs(f.targets.Logs, f.dir)
}

// probeSet has each primary before its replicas.
type probeSet []*probe

func newProbes(targets Targets, dir string) (probeSet, error) {
	var probes probeSet
	for _, target := range targets.Primaries {
		primary, err := probes.add(target, targets, nil, dir)
		if err != nil {
			return nil, err
		}
		for _, replica := range target.Replicas {
			if _, err := probes.add(replica, targets, primary, primary.dir); err != nil {
				return nil, err
			}
		}
	}
	if len(probes) == 0 {
		return nil, badinput.Errorf("no server is named")
	}
	return probes, nil
}

var (
	validNodeName = regexp.MustCompile(`^[\pL\pN][\pL\pN._-]{0,99}$`)
	notForName    = regexp.MustCompile(`[^A-Za-z0-9.]+`)
)

// add makes the probe for one of the targets, with a folder in parentDir. The primary is nil if the target is one.
func (probes *probeSet) add(target Target, targets Targets, primary *probe, parentDir string) (*probe, error) {
	which := fmt.Sprintf("server %d", len(*probes)+1)
	if target.Name != "" && !validNodeName.MatchString(target.Name) {
		return nil, badinput.Errorf("%s: a name must be up to 100 letters, digits, dots, dashes and underscores", which)
	}

	config, err := target.Login.Or(targets.Login).Config()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmp.Or(target.Name, which), err)
	}
	config.Params = nil // the driver would send each unknown parameter as a SET
	config.ReadTimeout = networkTimeout
	config.WriteTimeout = networkTimeout

	name := target.Name
	if name == "" {
		name = strings.Trim(notForName.ReplaceAllString(config.Addr, "-"), "-.")
	}
	for _, other := range *probes {
		if strings.EqualFold(other.name, name) || other.config.Addr == config.Addr {
			return nil, badinput.Errorf("%s has the name or the address of %s", which, other.name)
		}
	}

	p := &probe{name: name, dir: filepath.Join(parentDir, name), config: config, primary: primary}
	*probes = append(*probes, p)
	return p, nil
}

// each runs a step on the working probes, side by side. A probe whose step fails takes no further one.
func (probes probeSet) each(step func(*probe) error) {
	var group sync.WaitGroup
	slots := make(chan struct{}, maxParallelProbes)
	for _, p := range probes {
		if !p.working() {
			continue
		}
		slots <- struct{}{}
		group.Go(func() {
			p.failure = step(p)
			<-slots
		})
	}
	group.Wait()
}

func (probes probeSet) byRole() (primaries, replicas probeSet) {
	for _, p := range probes {
		if p.isPrimary() {
			primaries = append(primaries, p)
		} else {
			replicas = append(replicas, p)
		}
	}
	return primaries, replicas
}

// save fills each server's folder with its binlog files and with what its probe saw.
func (probes probeSet) save(ctx context.Context) error {
	for _, p := range probes {
		if err := os.MkdirAll(p.dir, 0o755); err != nil {
			return err
		}
	}
	probes.each(func(p *probe) error {
		p.copyBinlogs(ctx)
		return nil
	})

	for _, p := range probes {
		saveErr := p.saveObservation()
		if err := ctx.Err(); err != nil {
			return err
		}
		if saveErr != nil {
			return saveErr
		}
	}
	return nil
}

func (probes probeSet) close() {
	for _, p := range probes {
		if p.session != nil {
			p.session.Close()
		}
	}
}
