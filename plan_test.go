package xachaos

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/xa"
)

func TestOptionsMakeARunOrASuite(t *testing.T) {
	type outline struct {
		Name    string
		IsSuite bool
		Budget  time.Duration
		Expect  []xa.Kind
		Command string
	}
	lost := []xa.Kind{xa.CommitLost}
	for _, test := range []struct {
		options Options
		want    outline
	}{
		{Options{}, outline{Name: "bank", Command: "bank"}},
		{
			Options{Server: "mysql-9", Expect: lost, Overrides: []Override{{Key: "set", Value: "sync_binlog=0"}}},
			outline{Name: "bank", Expect: lost, Command: "bank --server mysql-9 --option set=sync_binlog=0 --expect commit-lost"},
		},
		{
			Options{Server: "mysql-9", Servers: []string{"mariadb-11"}, Jobs: 2},
			outline{Name: "bank", IsSuite: true, Command: "bank --server mysql-9 --server mariadb-11 --jobs 2"},
		},
		{
			Options{Scenario: "demo", Scenarios: []string{"bank"}, Part: "1/2"},
			outline{Name: "demo+bank", IsSuite: true, Command: "demo bank --part 1/2"},
		},
		{
			Options{Budget: time.Minute},
			outline{Name: "bank", IsSuite: true, Budget: time.Minute, Command: "bank --budget 1m0s"},
		},
		{
			Options{Scenario: "nightly", Skip: []string{"kill*"}},
			outline{Name: "nightly", IsSuite: true, Budget: time.Hour, Command: "nightly --skip kill*"},
		},
		{
			Options{Scenario: "nightly", Budget: NoLimit, Overrides: []Override{{Key: "duration", Value: "5s"}}},
			outline{Name: "nightly", IsSuite: true, Command: "nightly --duration 5s"},
		},
	} {
		p, err := newPlan(&test.options)
		if err != nil {
			t.Fatal(err)
		}
		got := outline{
			Name:    p.manifest.Name,
			IsSuite: p.isSuite(&test.options),
			Budget:  p.manifest.Budget,
			Expect:  p.manifest.Expect,
			Command: strings.TrimPrefix(strings.Join(p.manifest.Command, " "), "xachaos run "),
		}
		if diff := cmp.Diff(test.want, got); diff != "" {
			t.Errorf("%+v:\n%s", test.options, diff)
		}
	}
}

func TestResumeChangesOnlyWhatItIsTold(t *testing.T) {
	stored := suite.Execution{Jobs: 4, KeepData: true, EvidenceBudget: 5 << 20}
	for name, test := range map[string]struct {
		options ResumeOptions
		stored  *suite.Execution
		want    suite.Execution
	}{
		"nothing":        {ResumeOptions{}, &stored, stored},
		"everything":     {ResumeOptions{Jobs: 2, KeepData: new(false), KeepEvidenceMiB: NoLimit}, &stored, suite.Execution{Jobs: 2}},
		"an old suite":   {ResumeOptions{}, nil, suite.Execution{Jobs: 1, EvidenceBudget: 1 << 30}},
		"an edited file": {ResumeOptions{}, &suite.Execution{Jobs: 1000, EvidenceBudget: -5}, suite.Execution{Jobs: 64}},
	} {
		if got := test.options.execution(test.stored); got != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}

func TestTooFewReplicasLeaveOutOnlyTheChainOfASuite(t *testing.T) {
	for replicas, wantMisfit := range map[string]bool{"1": true, "3": false} {
		p, err := newPlan(&Options{Scenario: "nightly", Overrides: []Override{{Key: "replicas", Value: replicas}}})
		if err != nil {
			t.Fatal(err)
		}
		at := slices.IndexFunc(p.members, func(m suite.Member) bool { return m.Scenario.IsChain() })
		if at < 0 || p.members[at].Misfit != wantMisfit {
			t.Errorf("with %s replicas, want a chain whose misfit is %t", replicas, wantMisfit)
		}
	}
}
