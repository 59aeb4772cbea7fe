package scenario_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/scenario"
)

const anApp = "app: {command: ./bank}\n"

func completeMembers(text string) ([]*scenario.Scenario, error) {
	s, err := scenario.Parse("s.yaml", []byte(text))
	if err != nil {
		return nil, err
	}
	members, err := s.Members()
	if err != nil {
		return nil, err
	}
	for _, member := range members {
		if err := member.Complete(); err != nil {
			return nil, err
		}
	}
	return members, nil
}

func TestWhatDoesNotGoWithAnApp(t *testing.T) {
	const external = "external: [{dsn: u@127.0.0.1:1}]\n"
	for text, want := range map[string]string{
		"app: {recovery: 1s}":                                  "command",
		"app: {command: ' '}":                                  "app needs a command",
		anApp + "proxy: {command: x}":                          "keep one",
		anApp + "steps: [{sql: DO 1}]":                         "runs its own sessions",
		anApp + external:                                       "leave out external",
		anApp + "faults: failover":                             "needs to steer the coordinator",
		anApp + "faults: kill-helper":                          "needs an app with a helper",
		anApp + "shards: 1\nfaults: kill@between-commits":      "needs two shards",
		anApp + "faults: kill-coordinator:lingers":             `"linger"`,
		anApp + "sweep: {actions: kill}":                       "write sweep: {}",
		"faults: drop-request":                                 "is for an app or a proxy",
		"faults: kill-coordinator:LINGER":                      "is for an app or a proxy",
		"faults: kill@between-commits":                         "is for an app or a proxy",
		"steps: [{fault: delay-close}]":                        "delay-close",
		external + "proxy: {command: x}\nfaults: kill-session": "needs to see the proxy's connections",
	} {
		if _, err := completeMembers(text); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s\ngot %v, want %s", text, err, want)
		}
	}
}

func TestSweepForCoordinators(t *testing.T) {
	for text, cells := range map[string]int{
		anApp:                            35,
		"proxy: {command: x}\n":          35,
		"app: {command: x, helper: y}\n": 44,
	} {
		members, err := completeMembers(text + "sweep: {}\nfaults: [kill, pause]\nduration: 1h\n")
		if err != nil {
			t.Fatal(err)
		}
		faultIn := map[string]string{}
		for _, member := range members {
			if len(member.Faults) != 1 || member.TimeLimit() > time.Second || member.IsSuite() || member.IsScript() {
				t.Errorf("%s is not one round of one fault", member.Name)
			}
			faultIn[member.Row+"/"+member.Column] = string(member.Faults[0])
		}
		if len(faultIn) != cells || faultIn["between-commits/kill+linger"] != "kill-coordinator:linger@between-commits" {
			t.Errorf("%s: %v", text, faultIn)
		}
	}
}
