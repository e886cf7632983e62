// Package policies holds Forecheck's own Rego, which says what is permitted. Start reading at decision.rego, and
// run the tests with "opa test policies".
package policies

import (
	"embed"
	"io/fs"
	"strings"
)

//go:embed *.rego builtin/*.rego condition/*.rego
var files embed.FS

// Modules returns the text of each Rego file but the tests, by the file's path.
func Modules() map[string]string {
	modules := map[string]string{}
	_ = fs.WalkDir(files, ".", func(path string, _ fs.DirEntry, _ error) error { // reading embedded files cannot fail
		if strings.HasSuffix(path, ".rego") && !strings.HasSuffix(path, "_test.rego") {
			text, _ := files.ReadFile(path)
			modules[path] = string(text)
		}
		return nil
	})
	return modules
}
