package xachaos

import (
	"slices"
	"strconv"
	"strings"
)

// commandFor returns the command line that repeats a run. It has only the flags that shape the run.
func commandFor(options *Options) []string {
	if options.Command != nil {
		return options.Command
	}

	line := slices.Concat([]string{"xachaos", "run"}, options.scenarios())
	for _, server := range options.servers() {
		line = append(line, "--server", server)
	}
	for _, override := range options.Overrides {
		line = append(line, flagFor(override, options)...)
	}
	if options.Sweep {
		line = append(line, "--sweep")
	}
	if options.Expect != nil {
		var kinds []string
		for _, kind := range options.Expect {
			kinds = append(kinds, string(kind))
		}
		line = append(line, "--expect", strings.Join(kinds, ","))
	}
	if options.Budget > 0 {
		line = append(line, "--budget", options.Budget.String())
	}
	if options.Jobs > 0 {
		line = append(line, "--jobs", strconv.Itoa(options.Jobs))
	}
	for _, pattern := range options.Skip {
		line = append(line, "--skip", pattern)
	}
	if options.Part != "" {
		line = append(line, "--part", options.Part)
	}
	return line
}

func flagFor(override Override, options *Options) []string {
	// Unlike --option duration=..., the flag --duration also lifts the scenario's budget.
	if override.Key == "duration" && options.Budget == NoLimit {
		return []string{"--duration", override.Value}
	}
	return []string{"--option", override.Key + "=" + override.Value}
}

// withoutFlags returns a command line without some flags and the value that follows each.
func withoutFlags(line []string, flags ...string) []string {
	var kept []string
	for i := 0; i < len(line); i++ {
		if slices.Contains(flags, line[i]) {
			i++ // its value
			continue
		}
		kept = append(kept, line[i])
	}
	return kept
}
