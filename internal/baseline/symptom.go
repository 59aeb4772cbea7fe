package baseline

import (
	"regexp"

	"github.com/xachaos/xachaos/xa"
)

// causesOfDeath read an error log, the most telling first. They leave out line numbers and addresses, which differ between builds.
var causesOfDeath = []struct {
	name    string
	pattern *regexp.Regexp
}{
	{"assertion", regexp.MustCompile(`Assertion failure.*?(\w+\.(?:cc|c|h|ic|inl))\b`)},
	{"assertion", regexp.MustCompile(`(\w+\.(?:cc|c|h|ic|inl)):\d+:.*Assertion`)},
	{"signal", regexp.MustCompile(`got signal (\d+)`)},
	{"error", regexp.MustCompile(`\[ERROR\] \[(MY-\d+)\]`)},
}

// symptomOf tells apart the unrelated defects that some kinds cover. It is empty for the other kinds.
func symptomOf(f *xa.Finding) string {
	switch f.Kind {
	case xa.BinlogMalformed, xa.ReplicaStopped:
		if len(f.Traits) > 0 {
			return f.Traits[0] // the checker names the flaw, or the applier's error, first
		}
	case xa.ServerCrashed, xa.RestartFailed:
		for _, cause := range causesOfDeath {
			for _, testimony := range f.Witnesses {
				if match := cause.pattern.FindStringSubmatch(testimony.Says); match != nil {
					return cause.name + ":" + match[1]
				}
			}
		}
	default:
	}
	return ""
}
