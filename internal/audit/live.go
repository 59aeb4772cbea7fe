package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/poll"
)

const (
	// pause lies between the two looks at XA RECOVER. The process list, which shows a
	// statement that outlasts it, counts in whole seconds.
	pause        = time.Second
	silenceLimit = time.Minute
	// sideBySide bounds the servers that are asked at once.
	sideBySide = 16
)

// Live reduces what running servers know, by way of an evidence folder: save, or a
// temporary one if that is "". It sends them only queries. Of each binlog it takes the
// newest files that fit in budget bytes, and at least the active one. A server that
// fails is part of the evidence, unless all do.
func Live(ctx context.Context, targets Targets, save string, budget int64, options Options) (e *Evidence, err error) {
	dir := save
	if save == "" {
		if dir, err = os.MkdirTemp("", "xachaos-evidence-"); err != nil {
			return nil, err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	}
	if err := collect(ctx, targets, dir, budget); err != nil {
		return nil, err
	}
	if e, err = Read(ctx, dir, options); err == nil && save == "" {
		e.Source = ""
	}
	return e, err
}

func collect(ctx context.Context, targets Targets, dir string, budget int64) error {
	probes, err := newProbes(targets, dir)
	if err != nil {
		return err
	}
	if _, err := findLogs(targets.Logs); err != nil {
		return err
	}
	defer func() {
		for _, p := range probes {
			p.close()
		}
	}()
	each(ctx, probes, (*probe).connect)
	each(ctx, probes, (*probe).lookFirst)
	if !slices.ContainsFunc(probes, func(p *probe) bool { return p.failure == nil }) {
		return cmp.Or(ctx.Err(), badinput.Errorf("no server could be read; %s: %w", probes[0].name, probes[0].failure))
	}
	if err := poll.Sleep(ctx, pause); err != nil {
		return err
	}
	each(ctx, probes, (*probe).lookAgain)
	// A primary's binlog must reach past all that its replicas were seen to hold or have logged.
	for _, primaries := range []bool{false, true} {
		each(ctx, probes, func(p *probe, ctx context.Context) error {
			if (p.primary == nil) == primaries {
				p.listBinlogs(ctx, budget)
			}
			return nil
		})
	}
	for _, p := range probes {
		if err := os.MkdirAll(p.dir, 0o755); err != nil {
			return err
		}
	}
	each(ctx, probes, (*probe).copyBinlogs)
	for _, p := range probes {
		if err := cmp.Or(ctx.Err(), p.save()); err != nil {
			return err
		}
	}
	// The logs come last, so that they have the decision on all that the servers did.
	return copyLogs(targets.Logs, dir)
}

// each runs a step on the probes that have not failed.
func each(ctx context.Context, probes []*probe, step func(*probe, context.Context) error) {
	var group sync.WaitGroup
	slots := make(chan struct{}, sideBySide)
	for _, p := range probes {
		if p.failure == nil {
			slots <- struct{}{}
			group.Go(func() {
				p.failure = step(p, ctx)
				<-slots
			})
		}
	}
	group.Wait()
}

var (
	nodeName   = regexp.MustCompile(`^[\pL\pN][\pL\pN._-]{0,99}$`)
	notForName = regexp.MustCompile(`[^A-Za-z0-9.]+`)
)

func newProbes(targets Targets, dir string) (probes []*probe, err error) {
	add := func(t Target, primary *probe) (*probe, error) {
		which := fmt.Sprintf("server %d", len(probes)+1)
		if t.Name != "" && !nodeName.MatchString(t.Name) {
			return nil, badinput.Errorf("%s: a name must be up to 100 letters, digits, dots, dashes and underscores", which)
		}
		config, err := t.Login.Or(targets.Login).Config()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", cmp.Or(t.Name, which), err)
		}
		// The driver would send each unknown parameter as a SET.
		config.Params, config.ReadTimeout, config.WriteTimeout = nil, silenceLimit, silenceLimit
		p := &probe{name: cmp.Or(t.Name, strings.Trim(notForName.ReplaceAllString(config.Addr, "-"), "-.")), config: config, primary: primary}
		for _, other := range probes {
			if strings.EqualFold(other.name, p.name) || other.config.Addr == config.Addr {
				return nil, badinput.Errorf("%s has the name or the address of %s", which, other.name)
			}
		}
		if p.dir = filepath.Join(dir, p.name); primary != nil {
			p.dir = filepath.Join(primary.dir, p.name)
		}
		probes = append(probes, p)
		return p, nil
	}
	for _, t := range targets.Primaries {
		primary, err := add(t, nil)
		for i := 0; i < len(t.Replicas) && err == nil; i++ {
			_, err = add(t.Replicas[i], primary)
		}
		if err != nil {
			return nil, err
		}
	}
	if len(probes) == 0 {
		return nil, badinput.Errorf("no server is named")
	}
	return probes, nil
}

func findLogs(patterns []string) (paths []string, err error) {
	for _, pattern := range patterns {
		matches := []string{pattern}
		if !IsFile(pattern) {
			matches, _ = filepath.Glob(pattern) // a bad pattern matches nothing
		}
		if matches = slices.DeleteFunc(matches, func(path string) bool { return !IsFile(path) }); len(matches) == 0 {
			return nil, badinput.Errorf("no file matches the coordinator log %s", pattern)
		}
		paths = append(paths, matches...)
	}
	slices.Sort(paths)
	return slices.Compact(paths), nil
}

func copyLogs(patterns []string, dir string) error {
	paths, err := findLogs(patterns)
	for i := 0; i < len(paths) && err == nil; i++ {
		name := filepath.Base(paths[i])
		if !strings.HasPrefix(name, logPrefix) || IsFile(filepath.Join(dir, name)) {
			name = fmt.Sprintf("%s.%d.%s", logPrefix, i+1, name)
		}
		err = copyFile(paths[i], filepath.Join(dir, name))
	}
	return err
}

func copyFile(from, to string) error {
	in, err := os.Open(from)
	if err != nil {
		return badinput.Mark(err)
	}
	defer func() { _ = in.Close() }()
	out, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return errors.Join(err, out.Close())
}
