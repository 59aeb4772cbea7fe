package runner

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/memdir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/text/english"
)

// How long a client waits for an answer. With the short timeout, it gives up during a long partition or pause.
const (
	clientTimeout      = 30 * time.Second
	shortClientTimeout = 1500 * time.Millisecond
)

// prepare finds the servers, refuses what they cannot do, and writes down what the run will be.
func (r *run) prepare(ctx context.Context) (cluster.Config, error) {
	s := r.scenario
	config := r.clusterConfig()
	external := len(s.External) > 0
	if external && len(s.Server) > 0 {
		return config, badinput.Errorf("%s names its own servers under external: leave out --server", s.Source)
	}
	if !external {
		if err := r.findServers(ctx, &config); err != nil {
			return config, err
		}
		if err := r.refuseUnfitFaults(config); err != nil {
			return config, err
		}
	}

	if r.isScript() {
		r.driver = newScriptDriver(r)
	} else {
		driver := newBankDriver(r)
		r.driver = driver
		// A user's servers may hold the user's own branches. Behind a proxy, ours cannot be told from those.
		if external && s.Proxy == nil {
			config.Owns = driver.bank.Owns
		}
	}
	config.Inspect = r.driver.inspect

	r.completeManifest()
	// The manifest now lists a script's cases, which the first tally did not have.
	r.tally = judge.NewTally(r.dir)
	return config, r.saveSetup()
}

func (r *run) clusterConfig() cluster.Config {
	s := r.scenario
	needs := r.needs
	proxied := s.HasOwnCoordinator()
	config := cluster.Config{
		Shards:        s.Shards,
		Replicas:      s.Replicas,
		Chain:         s.IsChain(),
		FilePositions: s.Replication == "position",
		Semisync:      s.Semisync,
		Appliers:      s.Appliers,
		Settings:      map[string]string{},
		DataDir:       r.dir.File(rundir.DataDir),
		KeepData:      r.KeepData,
		LogDir:        r.dir.File(rundir.NodesDir),
		FaultyDisks:   needs.Disk,
		FaultyLinks:   needs.Links || (proxied && !r.Unrelayed),
		ClientTimeout: clientTimeout,
		KeepSessions:  r.isScript(),
		Proxied:       proxied,
		Clock:         r.clock,
	}
	if needs.Impatience && !r.isScript() {
		config.ClientTimeout = shortClientTimeout
	}

	if s.BinlogFormat != "" {
		config.Settings["binlog_format"] = strings.ToUpper(s.BinlogFormat)
	}
	if proxied {
		// The bank sets this on its own sessions, but cannot on a proxy's.
		config.Settings["innodb_lock_wait_timeout"] = "2"
	}
	if s.App != nil {
		config.Settings["innodb_lock_wait_timeout"] = "1"
	}
	maps.Copy(config.Settings, s.Set)
	config.NodeSettings = map[string]map[string]string{}
	for node, set := range s.NodeSet {
		config.NodeSettings[node] = set
	}
	return config
}

// completeManifest adds what is only known once the server and the driver are chosen.
func (r *run) completeManifest() {
	manifest := &r.dir.Manifest
	if r.Command != nil {
		manifest.Command = append(slices.Clone(r.Command), "--seed", fmt.Sprint(*r.scenario.Seed))
		if r.server != nil {
			manifest.Command = append(manifest.Command, "--server", r.server.Name)
		}
	}
	r.driver.describe(manifest)
}

// saveSetup writes the scenario, as it will be played, and the manifest.
func (r *run) saveSetup() error {
	text, err := r.scenario.YAML()
	if err != nil {
		return err
	}
	if err := rundir.WriteFile(r.dir.File(rundir.ScenarioFile), text); err != nil {
		return err
	}
	return r.dir.SaveManifest()
}

// bringUp starts the cluster, or attaches to the user's.
func (r *run) bringUp(ctx context.Context, config cluster.Config) (err error) {
	if len(r.scenario.External) > 0 {
		r.cluster, err = r.attach(ctx, config)
		return err
	}

	servers := config.Shards * (1 + config.Replicas)
	r.Observer.Note(fmt.Sprintf("starting %s of %s (%s)", english.Count(servers, "server"), r.server.Name, r.server.Version))
	r.keepDataInMemory(&config, servers)
	r.cluster, err = cluster.Start(ctx, config)
	if err != nil {
		return errors.Join(err, r.releaseMemory())
	}
	return nil
}

// serverRoom is the memory that a script's server may need for its files.
const serverRoom = 512 << 20

// keepDataInMemory moves a script's data directories to memory if there is room, and leaves a link in their place.
// A script picks its moments with holds, whereas the races of the bank need syncs that take time.
func (r *run) keepDataInMemory(config *cluster.Config, servers int) {
	inContainer := config.Server.InContainer() || config.ReplicaServer.InContainer()
	if !r.isScript() || r.needs.Disk || r.KeepData || inContainer {
		return
	}
	memory, err := memdir.Make(uint64(servers) * serverRoom)
	if err != nil {
		return // the disk will do
	}
	data := filepath.Join(memory.Path, rundir.DataDir)
	if err := os.Symlink(data, config.DataDir); err != nil {
		_ = memory.Remove() // it is empty
		return
	}
	r.memory = memory
	config.DataDir = data
}

func (r *run) releaseMemory() error {
	if r.memory == nil {
		return nil
	}
	return errors.Join(os.Remove(r.dir.File(rundir.DataDir)), r.memory.Remove())
}

func (r *run) isScript() bool { return r.scenario.IsScript() || r.scenario.Explore }
