package xachaos_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/xachaos/xachaos"

// importRules hold directly and through any package of this module. A path stands for all the packages under it too.
var importRules = []struct {
	reason    string
	packages  string
	forbidden []string
}{
	{
		reason:    "evidence is stored and read without a scenario, a cluster or a judgement",
		packages:  "internal/evidence",
		forbidden: []string{"internal/scenario", "cluster", "checker"},
	},
	{
		reason:    "a suite runs without reports or the audit",
		packages:  "internal/run/suite",
		forbidden: []string{"internal/present", "internal/audit"},
	},
	{
		reason:    "the checker has no sockets, processes or files",
		packages:  "checker",
		forbidden: []string{"net", "os", "syscall", "database", "golang.org/x/sys", "github.com/go-sql-driver", "github.com/go-mysql-org"},
	},
	{
		reason:    "the vocabulary does no I/O",
		packages:  "xa",
		forbidden: []string{"io", "bufio", "log", "net", "os", "syscall", "database", "internal", "github.com", "golang.org"},
	},
}

func TestImportRules(t *testing.T) {
	graph := readImports(t)
	for _, rule := range importRules {
		checked := 0
		for pkg := range graph {
			if !isUnder(pkg, rule.packages) {
				continue
			}
			checked++
			if chain := graph.chainTo(rule.forbidden, pkg); chain != nil {
				t.Errorf("%s, but %s", rule.reason, strings.Join(chain, " imports "))
			}
		}
		if checked == 0 {
			t.Errorf("there is no package under %s", rule.packages)
		}
	}
}

func TestAnIndirectImportBreaksARule(t *testing.T) {
	graph := importGraph{"checker": {"fmt", "helper"}, "helper": {"network", "os/exec"}}
	want := []string{"checker", "helper", "os/exec"}
	if got := graph.chainTo([]string{"net", "os"}, "checker"); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// importGraph has the imports of each package of this module. Their paths are relative to the module.
type importGraph map[string][]string

// readImports reads the files of every platform, but no tests.
func readImports(t *testing.T) importGraph {
	t.Helper()
	graph := importGraph{}
	err := filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "runs", "testdata"}, entry.Name()):
			return filepath.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		default:
			return graph.addFile(path)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return graph
}

func (g importGraph) addFile(path string) error {
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
	if err != nil {
		return err
	}
	pkg := filepath.Dir(path)
	for _, spec := range file.Imports {
		imported, err := strconv.Unquote(spec.Path.Value)
		if err != nil {
			return err
		}
		imported = strings.TrimPrefix(imported, module+"/")
		if !slices.Contains(g[pkg], imported) {
			g[pkg] = append(g[pkg], imported)
		}
	}
	return nil
}

// chainTo returns a chain of imports from pkg to a forbidden package, or nil.
func (g importGraph) chainTo(forbidden []string, pkg string) []string {
	for _, imported := range g[pkg] {
		if slices.ContainsFunc(forbidden, func(root string) bool { return isUnder(imported, root) }) {
			return []string{pkg, imported}
		}
		if chain := g.chainTo(forbidden, imported); chain != nil {
			return slices.Concat([]string{pkg}, chain)
		}
	}
	return nil
}

func isUnder(pkg, root string) bool { return pkg == root || strings.HasPrefix(pkg, root+"/") }
