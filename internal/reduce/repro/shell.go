package repro

import (
	"cmp"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

//go:embed runtime
var runtime embed.FS

// A rule is the shell's test of one branch on one server, after the checker's rule for the kind.
type rule struct {
	test string
	// rows is set if the test must know which rows are the branch's.
	rows bool
}

// never is for the kinds that the runtime sees elsewhere than in a branch.
var never = rule{test: "false"}

var rules = map[xa.Kind]rule{
	xa.CommitLoggedStillPrepared:   {test: `[[ $logged == commit && $listed == yes ]]`},
	xa.RollbackLoggedStillPrepared: {test: `[[ $logged == rollback && $listed == yes ]]`},
	xa.PrepareLoggedNotInEngine:    {test: `[[ $logged == prepare && $listed == no ]]`},
	xa.PreparedNotLogged:           {test: `[[ $logged == nothing && $listed == yes && ${branch_writes[branch]} == true ]] && logs_prepares`},
	xa.CommitLoggedNotInEngine:     {test: `[[ $logged == commit && $listed == no && $applied == no ]]`, rows: true},
	xa.CommitNotLogged:             {test: `[[ $logged != commit && $applied == yes ]]`, rows: true},
	xa.PreparedLost: {test: `[[ $answers == *prepare:ok* && $answers != *rollback:* && $listed == no && ${branch_writes[branch]} == true ]] &&
		[[ $logged != commit && $logged != rollback ]] && [[ $applied == no || ($applied == unknown && $answers != *commit:*) ]]`},
	xa.CommitLost:      {test: `[[ $answers == *commit:ok* && ($applied == no || $listed == yes) ]]`, rows: true},
	xa.ReplicaDiverged: never,
	xa.ReplicaStopped:  never,
	xa.ServerCrashed:   never,
	xa.RestartFailed:   never,
	xa.Nonconforming:   never,
}

// page is what runtime/script.tmpl is filled with. Each string is shell source.
type page struct {
	Kind, Expected, Meaning, Test string
	Schema, Steps                 []string
	Nodes, Replicas, Sessions     string
	Settings, Shaping             string
	Replication, Appliers         string
	Branches                      []string
	OnlyWriter                    int
	Debugged                      string
	Places, Routes                []string
}

// Shell writes a script of one case as a bash script that needs only the server,
// its client and, for a crash point, gdb. That script exits with 1 if it sees
// the kind, 0 if not, and 2 if it could not play the steps. The error says what
// in the scenario a shell cannot express.
func Shell(s *scenario.Scenario, kind xa.Kind) (string, error) {
	r, err := newRecipe(s, kind)
	if err != nil {
		return "", err
	}
	p, err := r.page()
	if err != nil {
		return "", err
	}
	layout, err := template.New("script.tmpl").Funcs(template.FuncMap{"include": include}).ParseFS(runtime, "runtime/script.tmpl")
	if err != nil {
		return "", err
	}
	var script strings.Builder
	err = layout.Execute(&script, p)
	return script.String(), err
}

func include(name string) (string, error) {
	text, err := runtime.ReadFile("runtime/" + name)
	return string(text), err
}

func (r *recipe) page() (*page, error) {
	c := r.cast()
	rule, judged := rules[r.kind]
	switch {
	case !judged:
		return nil, fmt.Errorf("it takes the checker of xachaos to see %s", r.kind)
	case rule.rows && c.onlyWriter() == 0:
		return nil, fmt.Errorf("a shell can see %s only if exactly one transaction writes: move other writes into schema", r.kind)
	case r.ReplicaServer != "" && r.Replicas > 0:
		return nil, errors.New("a shell script runs one server program, and replica-server names a second")
	case r.Semisync:
		return nil, errors.New("a shell script does not set up semisync")
	}
	p := &page{
		Kind: string(r.kind), Expected: word(Expected(r.kind)), Meaning: r.kind.Meaning(), Test: rule.test,
		Replication: word(cmp.Or(r.Replication, "gtid")), OnlyWriter: c.onlyWriter(),
	}
	for _, statement := range r.schema {
		if err := sendable(statement); err != nil {
			return nil, err
		}
		p.Schema = append(p.Schema, word(statement))
	}
	for i, b := range c.branches {
		if rule == never {
			break
		}
		xid := b.xid.SQL()
		if b.xid.IsZero() {
			xid = ""
		}
		p.Branches = append(p.Branches, fmt.Sprintf("branch_name[%[1]d]=%[2]s branch_node[%[1]d]=%[3]s branch_writes[%[1]d]=%[4]t branch_sql[%[1]d]=%[5]s branch_row[%[1]d]=%[6]s",
			i+1, word(b.name()), word(b.node), b.writes, word(xid), word(b.recoverRow())))
	}
	t := newTranslator(r, c)
	var err error
	p.Steps, err = t.translate()
	p.Sessions = t.sessionTable()
	return p, cmp.Or(err, r.describeServers(p), r.describeHolds(p))
}

// shaping matches the settings that a data directory must be made with.
var shaping = regexp.MustCompile(`^--(loose-)?(innodb-(data-file-path|log-file.*|page-size|redo-log-capacity|undo-tablespaces)|lower-case-table-names)=`)

func (r *recipe) describeServers(p *page) error {
	var nodes, replicas, settings []string
	for shard := range max(1, r.Shards) {
		names := cluster.NodeNames(shard, r.Replicas)
		nodes, replicas = append(nodes, names...), append(replicas, names[1:]...)
	}
	if r.BinlogFormat != "" {
		settings = append(settings, "--binlog-format="+strings.ToUpper(r.BinlogFormat))
	}
	for _, name := range slices.Sorted(maps.Keys(r.Set)) {
		if strings.ContainsRune(name+r.Set[name], 0) {
			return fmt.Errorf("the setting %q holds a NUL byte", name)
		}
		settings = append(settings, "--"+strings.ReplaceAll(strings.ToLower(strings.TrimLeft(name, "-")), "_", "-")+"="+r.Set[name])
	}
	if r.Appliers > 0 {
		p.Appliers = fmt.Sprint(r.Appliers)
	}
	p.Nodes, p.Replicas, p.Settings = words(nodes...), words(replicas...), words(settings...)
	p.Shaping = words(slices.DeleteFunc(settings, func(option string) bool { return !shaping.MatchString(option) })...)
	return nil
}

// describeHolds copies the routes that xachaos itself follows. gdb picks among them, so the script fits any server.
func (r *recipe) describeHolds(p *page) error {
	var nodes []string
	for _, step := range r.steps {
		if step.Hold == "" {
			continue
		}
		if node := r.Target(step); !slices.Contains(nodes, node) {
			nodes = append(nodes, node)
		}
		trap, err := crashpoint.Parse(string(step.Hold))
		if err != nil {
			return err
		}
		routes, err := json.Marshal(trap.Routes)
		if err != nil {
			return err
		}
		if place := word(trap.Name); !slices.Contains(p.Places, place) {
			p.Places, p.Routes = append(p.Places, place), append(p.Routes, word(string(routes)))
		}
	}
	p.Debugged = word(strings.Join(nodes, " "))
	return nil
}
