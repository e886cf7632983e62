package forecheck_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// forbidden says, for the packages that match a pattern, what they must not import, directly or not.
var forbidden = map[string]string{
	`access`:                             `forecheck/forecheck/`,
	`workflow|cache`:                     `forecheck/forecheck/(?:[^ai]|internal/[^i]|internal/input/[^s]|internal/input/suggest|$)|^database/sql$|^net/http$`,
	`dependency`:                         `/internal/([^i]|input/[^s]|input/suggest)|forecheck/(pep|policies|cache/redis)|^database/sql$|^net/http$`,
	`cache/redis`:                        `forecheck/internal/|open-policy-agent`,
	`policies`:                           `^github\.com/`,
	`pep(/.*)?|internal/evaluate/decide`: `open-policy-agent|^database/sql$|temporal|internal/(engine|store|project)`,
	`internal/store`:                     `open-policy-agent|internal/(project|engine|evaluate|history)`,
	`internal/evaluate/reference`:        `forecheck/(internal|cache|dependency|workflow)`,
	`internal/(analyze|analyze/staffing|evaluate|cluster|project|history|outside|usage|speculate)`: `internal/engine`,
	`internal/engine`: `internal/(audit$|query|usage|outside/services|history/retention|speculate|server|console|simulate)`,
	`internal/(engine/assembly|audit|engine/query|usage/control|outside/services|history/retention)`: `internal/(server|console|simulate)`,
	`internal/server(/.*)?`:            `internal/console`,
	`[^e].*|examples/(orders|trust).*`: `internal/testing`,
}

func TestImportsPointOneWay(t *testing.T) {
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Deps " "}}`, "./...").Output()
	testenv.Must(t, err)
	for packages, imports := range forbidden {
		matches, isForbidden, found := regexp.MustCompile("^"+module+"/("+packages+")$"), regexp.MustCompile(imports), false
		for line := range strings.Lines(string(listed)) {
			paths := strings.Fields(line)
			if !matches.MatchString(paths[0]) || strings.Contains(paths[0], "internal/testing") {
				continue
			}
			found = true
			for _, imported := range paths[1:] {
				if isForbidden.MatchString(imported) && (strings.HasPrefix(imported, module) || !strings.Contains(imported, "internal/")) {
					t.Errorf("%s imports %s", paths[0], imported)
				}
			}
		}
		if !found {
			t.Errorf("no package matches %s", packages)
		}
	}
}

func TestTheLayoutStaysSmall(t *testing.T) {
	folders, err := os.ReadDir("internal")
	testenv.Must(t, err)
	if len(folders) > 16 {
		t.Errorf("internal has %d folders; nest the new one in the part that it supports", len(folders))
	}
	files, _ := filepath.Glob("internal/engine/*.go") // the pattern is good
	methods := 0
	for _, name := range files {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		testenv.Must(t, err)
		for _, declaration := range file.Decls {
			if f, ok := declaration.(*ast.FuncDecl); ok && f.Recv != nil && types.ExprString(f.Recv.List[0].Type) == "*Engine" {
				methods++
			}
		}
	}
	if methods == 0 || methods > 60 {
		t.Errorf("the engine has %d methods, and the limit is 60; give a new job a type of its own", methods)
	}
}
