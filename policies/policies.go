// Package policies holds Forecheck's own Rego, which says what is permitted. Start reading at decision.rego, and
// run the tests with "opa test policies".
package policies

import (
	"embed"
	"strings"
)

//go:embed *.rego
var files embed.FS

// Modules returns the text of each Rego file but the tests, by the file's name.
func Modules() map[string]string {
	modules := map[string]string{}
	entries, _ := files.ReadDir(".") // reading an embedded folder cannot fail
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), "_test.rego") {
			text, _ := files.ReadFile(entry.Name())
			modules[entry.Name()] = string(text)
		}
	}
	return modules
}
