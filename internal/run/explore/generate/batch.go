package generate

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
)

// feature is a family of moves, or a trait of tables, that a script may have.
type feature string

// The features. With all of them on, each would be too rare to meet another, so a script has only some.
const (
	always feature = ""

	mistakes        feature = "mistakes"
	reusedXIDs      feature = "reused XIDs"
	oddXIDs         feature = "odd XIDs"
	detaching       feature = "detaching"
	savepoints      feature = "savepoints"
	failures        feature = "failing statements"
	sessionSettings feature = "session settings"
	timeouts        feature = "timeouts"
	largeWrites     feature = "large writes"
	routines        feature = "routines"
	triggers        feature = "triggers"
	temporary       feature = "temporary tables"
	otherEngines    feature = "non-transactional tables"
	indexKinds      feature = "special indexes and columns"
	tableKinds      feature = "keyless, partitioned and related tables"
	ddl             feature = "DDL"
	maintenance     feature = "maintenance"
	locks           feature = "table and global locks"
	flushes         feature = "flushes"
	kills           feature = "KILL"
	holds           feature = "holds"
	onReplica       feature = "a session on the replica"
	crashes         feature = "crashes and restarts"
	replicaLoss     feature = "replica crashes"
	failovers       feature = "failover"
	pauses          feature = "pauses"
	diskFaults      feature = "disk faults"
	linkFaults      feature = "network faults"
)

// featureChances gives the chance of each feature in a script. Those that take seconds have a lower one.
var featureChances = []struct {
	feature
	chance float64
}{
	{mistakes, 0.4}, {reusedXIDs, 0.35}, {oddXIDs, 0.15}, {detaching, 0.5}, {savepoints, 0.25}, {failures, 0.35},
	{sessionSettings, 0.2}, {timeouts, 0.02}, {largeWrites, 0.08}, {routines, 0.15}, {triggers, 0.12}, {temporary, 0.15}, {otherEngines, 0.15},
	{indexKinds, 0.3}, {tableKinds, 0.35}, {ddl, 0.2}, {maintenance, 0.25}, {locks, 0.3}, {flushes, 0.35}, {kills, 0.35},
	{holds, 0.45}, {onReplica, 0.2}, {crashes, 0.12}, {replicaLoss, 0.03}, {failovers, 0.01}, {pauses, 0.01},
	{diskFaults, 0.3}, {linkFaults, 0.3},
}

// Batch is a cluster's settings, and the source of the scripts that are played on it.
type Batch struct {
	// Scenario has the settings, and no steps.
	Scenario *scenario.Scenario
	Needs    nemesis.Needs

	dice
	host     Host
	coverage *Coverage
	// pinned has the only faults to use, if the user named some.
	pinned []nemesis.Spec

	// features and tables last for a few scripts, which saves making the tables anew.
	features map[feature]bool
	tables   schema
	left     int
}

// NewBatch draws the settings that base leaves open.
func NewBatch(base *scenario.Scenario, host Host, coverage *Coverage, random *rand.Rand) *Batch {
	s := *base
	s.Faults = nil
	s.Set = scenario.Settings{}
	s.Sessions = map[string]string{}
	for _, name := range primarySessions {
		s.Sessions[name] = primary
	}
	s.Sessions[finisher] = primary
	if s.Replicas > 0 {
		s.Sessions[replicaSession] = replica
	}

	b := &Batch{Scenario: &s, dice: dice{random}, host: host, coverage: coverage}
	if len(base.Faults) > 0 {
		b.pinned = append([]nemesis.Spec{}, base.BankFaults()...)
	}
	b.drawReplication()
	b.drawSettings(base)
	b.Needs = nemesis.Needs{Trace: len(host.Places) > 0, Disk: host.Disks && b.chance(0.1), Links: host.Links && b.chance(0.1)}
	for _, spec := range b.pinned {
		b.Needs.Disk = b.Needs.Disk || spec.Needs().Disk
		b.Needs.Links = b.Needs.Links || spec.Needs().Links
	}
	return b
}

func (b *Batch) drawReplication() {
	s := b.Scenario
	if s.BinlogFormat == "" {
		s.BinlogFormat = b.steer("binlog-format", map[string]float64{"row": 7, "statement": 2, "mixed": 1})
	}
	if s.Replication == "" {
		s.Replication = b.steer("replication", map[string]float64{"gtid": 3, "position": 1})
	}
	if s.Replicas > 0 && !s.Semisync && !b.host.NoSemisync {
		s.Semisync = b.steer("semisync", map[string]float64{"off": 2, "on": 1}) == "on"
	}
	if s.Replicas > 0 && s.Appliers == 0 {
		s.Appliers, _ = strconv.Atoi(b.steer("appliers", map[string]float64{"default": 2, "1": 1, "4": 2})) // the default is 0
	}
}

// variables are the server settings that a batch may change, each with its chance.
var variables = []struct {
	name   string
	values []string
	chance float64
	only   []dialect.Selector
}{
	{name: isolation, values: []string{"READ-COMMITTED", "READ-COMMITTED", "SERIALIZABLE", "READ-UNCOMMITTED"}, chance: 0.3},
	{name: detachOnPrepare, values: []string{"OFF"}, chance: 0.3, only: []dialect.Selector{"mysql>=8.0.29"}},
	{name: "binlog_row_image", values: []string{"MINIMAL", "NOBLOB"}, chance: 0.1},
	{name: "max_binlog_size", values: []string{"4096"}, chance: 0.08},
	{name: "binlog_cache_size", values: []string{"4096"}, chance: 0.1},
	{name: "innodb_rollback_on_timeout", values: []string{"ON"}, chance: 0.15},
	{name: "binlog_order_commits", values: []string{"OFF"}, chance: 0.08, only: []dialect.Selector{"mysql"}},
	{name: "binlog_transaction_compression", values: []string{"ON"}, chance: 0.1, only: []dialect.Selector{"mysql>=8.0.20"}},
	{name: "slave_parallel_mode", values: []string{"aggressive", "conservative"}, chance: 0.2, only: []dialect.Selector{"mariadb"}},
	{name: "innodb_snapshot_isolation", values: []string{"OFF"}, chance: 0.2, only: []dialect.Selector{"mariadb>=11.6.2"}},
}

const (
	isolation       = "transaction_isolation"
	detachOnPrepare = "xa_detach_on_prepare"
)

func (b *Batch) drawSettings(base *scenario.Scenario) {
	s := b.Scenario
	for _, variable := range variables {
		if b.host.is(variable.only...) && b.chance(variable.chance) {
			s.Set[variable.name] = oneOf(b.dice, variable.values...)
		}
	}
	if base.Isolation != "" {
		s.Set[isolation] = strings.ToUpper(base.Isolation)
		s.Isolation = ""
	}
	// InnoDB refuses every write that it would have to log as a statement at these levels.
	if s.BinlogFormat == "statement" && strings.HasPrefix(s.Set[isolation], "READ-") {
		delete(s.Set, isolation)
	}
	// These versions have GTIDs on by default, and then refuse to mix engines in a transaction.
	if s.Replication == "position" && b.host.is("mysql>=9.5") {
		s.Set["enforce_gtid_consistency"] = "OFF"
		s.Set["gtid_mode"] = "OFF"
	}
	maps.Copy(s.Set, base.Set)
}

// steer picks one of a setting's values, less often one that has been used much.
func (b *Batch) steer(setting string, weights map[string]float64) string {
	values := slices.Sorted(maps.Keys(weights))
	steered := make([]float64, len(values))
	for i, value := range values {
		b.coverage.offer(Settings, setting+" "+value)
		steered[i] = weights[value]
		if b.coverage.count(Settings, setting+" "+value) == 0 {
			steered[i] *= 2
		}
	}
	return values[b.weighted(steered)]
}

// settings names the batch's settings, for the coverage.
func (b *Batch) settings() []string {
	s := b.Scenario
	names := []string{"binlog-format " + s.BinlogFormat, "replication " + s.Replication, "semisync off", "appliers default"}
	if s.Semisync {
		names[2] = "semisync on"
	}
	if s.Appliers > 0 {
		names[3] = fmt.Sprint("appliers ", s.Appliers)
	}
	for name, value := range s.Set {
		names = append(names, name+" "+value)
	}
	return names
}

// detaches reports whether a session is free once its branch is prepared.
func (b *Batch) detaches() bool {
	return b.host.is("mysql>=8.0.29") && !strings.EqualFold(b.Scenario.Set[detachOnPrepare], "OFF")
}

// NewScript returns the next script, with its schema and no step yet.
func (b *Batch) NewScript() *Script {
	const scriptsOnOneSchema = 6
	if b.left == 0 {
		b.features = b.drawFeatures()
		b.tables = b.drawSchema()
		b.left = scriptsOnOneSchema
	}
	b.left--

	// The features that the schema has no part in are drawn anew.
	features := b.drawFeatures()
	for _, f := range schemaFeatures {
		features[f] = b.features[f]
	}
	return newScript(b, features)
}

// DropSchema makes the next script have other tables, after the server has refused these.
func (b *Batch) DropSchema() { b.left = 0 }

func (b *Batch) drawFeatures() map[feature]bool {
	on := map[feature]bool{always: true}
	for _, f := range featureChances {
		on[f.feature] = b.chance(f.chance)
	}

	hasReplica := b.Scenario.Replicas > 0
	usesPositions := b.Scenario.Replication == "position"
	on[holds] = on[holds] && b.Needs.Trace
	on[diskFaults] = on[diskFaults] && b.Needs.Disk
	on[linkFaults] = on[linkFaults] && b.Needs.Links
	on[onReplica] = on[onReplica] && hasReplica
	on[replicaLoss] = on[replicaLoss] && hasReplica && b.host.ReplicaSurvivesKill(usesPositions)
	if b.Scenario.Appliers > 0 && b.host.is("mysql<5.7.13") {
		on[replicaLoss] = false // its manual says that parallel appliers may not resume after a crash
	}
	on[failovers] = on[failovers] && hasReplica && !usesPositions
	return on
}

// allows reports whether a fault is among those that the user has named, if any.
func (b *Batch) allows(fault scenario.Fault) bool {
	spec := fault.Spec()
	return b.pinned == nil || slices.ContainsFunc(b.pinned, func(pinned nemesis.Spec) bool { return pinned.Name == spec.Name })
}
