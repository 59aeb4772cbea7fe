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
	"strconv"
	"strings"
	"text/template"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

//go:embed runtime
var runtimeFiles embed.FS

// scriptData is what runtime/script.tmpl is filled with. Each string is shell source.
type scriptData struct {
	Kind     string
	Expected string
	Meaning  string
	// Test is the rule's.
	Test string

	// ByIndex and ByTable are the queries that show an index-mismatch.
	ByIndex, ByTable string

	Schema []string
	Steps  []string
	// Sessions gives each session's node, as the entries of an associative array.
	Sessions string
	// Branches has a line of assignments for each transaction to judge.
	Branches   []string
	OnlyWriter int
	// ReadsBack is set if the steps call runtime/readback.sh.
	ReadsBack bool
	// Grants has the statements that give the sessions' users their privileges.
	Grants []string
	// UserOf gives each such session's user, as the entries of an associative array.
	UserOf string
	// Leavers names the sessions to close after the last step, and Stopped the replicas to start then.
	Leavers, Stopped string
	// Resetting names the sessions that need runtime/reset.sh.
	Resetting string

	Nodes    string
	Replicas string
	// Upstreams gives each replica's upstream, as the entries of an associative array.
	Upstreams string
	Settings  string
	// InitSettings are those of Settings that a data directory must be made with.
	InitSettings string
	// NodeSettings has pairs of a node and an option for it alone.
	NodeSettings string
	Replication  string
	Appliers     string
	Dialects     []dialectBlock

	// Debugged names the nodes that run under gdb.
	Debugged    string
	CrashPoints []crashPointData
}

// crashPointData is a crash point for runtime/hold.py.
type crashPointData struct {
	Place string
	// Routes is JSON.
	Routes string
	// Skip is how many arrivals go by before one is held.
	Skip int
}

// Shell writes a script of one case as a bash script that needs only the server,
// its client and, for a crash point, gdb. That script exits with 1 if it sees
// the kind, 0 if not, and 2 if it could not play the steps. The error says what
// in the scenario a shell cannot express.
func Shell(s *scenario.Scenario, kind xa.Kind) (string, error) { return shellWith(s, kind, nil) }

// shellWith is Shell with the queries that show an index-mismatch, which no other kind needs.
func shellWith(s *scenario.Scenario, kind xa.Kind, index *xa.Index) (string, error) {
	r, err := newRecipe(s, kind)
	if err != nil {
		return "", err
	}
	data, err := r.scriptData()
	if err != nil {
		return "", err
	}
	if kind == xa.IndexMismatch {
		if err := data.describeIndex(index); err != nil {
			return "", err
		}
	}
	return render("script.tmpl", data)
}

func render(name string, data any) (string, error) {
	templates, err := template.New(name).Funcs(template.FuncMap{"include": include}).ParseFS(runtimeFiles, "runtime/*.tmpl")
	if err != nil {
		return "", err
	}
	var text strings.Builder
	if err := templates.Execute(&text, data); err != nil {
		return "", err
	}
	return text.String(), nil
}

func include(name string) (string, error) {
	text, err := runtimeFiles.ReadFile("runtime/" + name)
	return string(text), err
}

func (r *recipe) scriptData() (*scriptData, error) {
	index := r.indexBranches()
	rule, hasRule := rules[r.kind]
	t := newTranslator(r, index)
	if r.kind == xa.CommitLost {
		t.readBack = index.writerBesideDDL()
	}
	switch {
	case !hasRule:
		return nil, fmt.Errorf("it takes the checker of xachaos to see %s", r.kind)
	case rule.needsRows && index.onlyWriter() == 0 && t.readBack == nil:
		return nil, fmt.Errorf("a shell can see %s only if exactly one transaction writes: move other writes into schema", r.kind)
	case r.ReplicaServer != "" && r.Replicas > 0:
		return nil, errors.New("a shell script runs one server program, and replica-server names a second")
	case r.Semisync:
		return nil, errors.New("a shell script does not set up semisync")
	}

	data := &scriptData{
		Kind:       string(r.kind),
		Expected:   word(Expected(r.kind)),
		Meaning:    r.kind.Meaning(),
		Test:       rule.test,
		OnlyWriter: index.onlyWriter(),
		ReadsBack:  t.readBack != nil,
		Dialects:   dialectBlocks(),
	}
	if rule != notAboutBranches {
		for _, b := range index.branches {
			data.Branches = append(data.Branches, branchAssignments(b))
		}
	}
	r.describeNodes(data)
	if err := r.describeSteps(data, t); err != nil {
		return nil, err
	}
	if err := r.describeUsers(data, t); err != nil {
		return nil, err
	}
	if err := r.describeSettings(data); err != nil {
		return nil, err
	}
	if err := r.describeHolds(data); err != nil {
		return nil, err
	}
	return data, nil
}

func branchAssignments(b *branch) string {
	xid := ""
	if !b.xid.IsZero() {
		xid = b.xid.SQL()
	}
	assignments := []string{
		fmt.Sprintf("branch_name[%d]=%s", b.number, word(b.name())),
		fmt.Sprintf("branch_node[%d]=%s", b.number, word(b.primary)),
		fmt.Sprintf("branch_writes[%d]=%t", b.number, b.writes),
		fmt.Sprintf("branch_sql[%d]=%s", b.number, word(xid)),
		fmt.Sprintf("branch_row[%d]=%s", b.number, word(b.recoverRow())),
	}
	return strings.Join(assignments, " ")
}

func (r *recipe) describeSteps(data *scriptData, t *translator) error {
	for _, statement := range r.schema {
		if err := checkSendable(statement); err != nil {
			return err
		}
		data.Schema = append(data.Schema, word(statement))
	}

	steps, err := t.translate()
	if err != nil {
		return err
	}
	data.Steps = steps
	data.Leavers = words(t.leavers()...)
	data.Stopped = words(t.stoppedReplicas()...)
	if aliases := t.resetting(); len(aliases) > 0 {
		data.Resetting = word(strings.Join(aliases, " "))
	}
	data.Sessions = t.sessionTable()
	return nil
}

// describeUsers leaves the password to the script, which draws one when it runs.
func (r *recipe) describeUsers(data *scriptData, t *translator) error {
	var entries []string
	for _, name := range slices.Sorted(maps.Keys(r.Grants)) {
		entries = append(entries, "["+t.alias(name)+"]="+word(name))
	}
	data.UserOf = strings.Join(entries, " ")

	for _, statement := range r.grantStatements() {
		if err := checkSendable(statement); err != nil {
			return err
		}
		data.Grants = append(data.Grants, word(statement))
	}
	return nil
}

func (r *recipe) describeNodes(data *scriptData) {
	var replicas, upstreams []string
	for _, member := range r.layout.Members() {
		if member.Role == xa.Replica {
			replicas = append(replicas, member.Name)
			upstreams = append(upstreams, "["+word(member.Name)+"]="+word(member.Upstream))
		}
	}
	data.Nodes = words(r.layout.Names()...)
	data.Replicas = words(replicas...)
	data.Upstreams = strings.Join(upstreams, " ")

	data.Replication = word(cmp.Or(r.Replication, "gtid"))
	if r.Appliers > 0 {
		data.Appliers = strconv.Itoa(r.Appliers)
	}
}

func (r *recipe) describeSettings(data *scriptData) error {
	var options []string
	if r.BinlogFormat != "" {
		options = append(options, serverOption("binlog_format", strings.ToUpper(r.BinlogFormat)))
	}
	common, err := serverOptions(r.Set)
	if err != nil {
		return err
	}
	options = append(options, common...)
	data.Settings = words(options...)
	data.InitSettings = words(initOptions(options)...)

	var pairs []string
	for _, node := range slices.Sorted(maps.Keys(r.NodeSet)) {
		own, err := serverOptions(r.NodeSet[node])
		if err != nil {
			return err
		}
		if atInit := initOptions(own); len(atInit) > 0 {
			return fmt.Errorf("a shell script copies one data directory to all nodes, so %s cannot have %q alone", node, atInit[0])
		}
		for _, option := range own {
			pairs = append(pairs, node, option)
		}
	}
	data.NodeSettings = words(pairs...)
	return nil
}

func serverOptions(settings scenario.Settings) ([]string, error) {
	var options []string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		if strings.ContainsRune(name+settings[name], 0) {
			return nil, fmt.Errorf("the setting %q holds a NUL byte", name)
		}
		options = append(options, serverOption(name, settings[name]))
	}
	return options, nil
}

// serverOption spells a setting for the command line: "sync_binlog" and "1" give "--sync-binlog=1".
func serverOption(name, value string) string {
	name = strings.ToLower(strings.TrimLeft(name, "-"))
	return "--" + strings.ReplaceAll(name, "_", "-") + "=" + value
}

var initOption = regexp.MustCompile(`^--(loose-)?(innodb-(data-file-path|log-file.*|page-size|redo-log-capacity|undo-tablespaces)|lower-case-table-names)=`)

// initOptions picks the options that a data directory must be made with.
func initOptions(options []string) []string {
	var picked []string
	for _, option := range options {
		if initOption.MatchString(option) {
			picked = append(picked, option)
		}
	}
	return picked
}

// describeHolds copies the routes that xachaos itself follows. gdb picks among them, so the script fits any server.
func (r *recipe) describeHolds(data *scriptData) error {
	var debugged []string
	for _, step := range r.steps {
		if step.Hold == "" {
			continue
		}
		node := r.Target(step)
		if !slices.Contains(debugged, node) {
			debugged = append(debugged, node)
		}

		point, err := describeCrashPoint(step)
		if err != nil {
			return err
		}
		if !slices.Contains(data.CrashPoints, point) {
			data.CrashPoints = append(data.CrashPoints, point)
		}
	}
	data.Debugged = word(strings.Join(debugged, " "))
	return nil
}

func describeCrashPoint(step scenario.Step) (crashPointData, error) {
	trap, err := crashpoint.Parse(string(step.Hold))
	if err != nil {
		return crashPointData{}, err
	}
	routes, err := json.Marshal(trap.Routes)
	if err != nil {
		return crashPointData{}, err
	}
	return crashPointData{Place: place(step), Routes: word(string(routes)), Skip: max(step.Arrival-1, 0)}, nil
}
