package starter_test

import (
	"bytes"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/project/validate"
)

// schemas has each schema by the pattern of the files that it describes.
var schemas = sync.OnceValues(func() (map[string]*jsonschema.Schema, error) {
	compiled, compiler := map[string]*jsonschema.Schema{}, jsonschema.NewCompiler()
	for pattern, kind := range map[string]string{
		"processes/*.yaml": "process", "tests/*.yaml": "scenario", "subjects.yaml": "subjects", "roles.yaml": "roles", "history.yaml": "history",
		"resources.yaml": "resources", "policies.yaml": "policies",
	} {
		name := kind + ".schema.json"
		data, err := os.ReadFile(filepath.Join("schemas", name))
		if err != nil {
			return nil, err
		}
		doc, err := jsonschema.UnmarshalJSON(bytes.NewReader(data))
		if err != nil {
			return nil, err
		}
		if err := compiler.AddResource(name, doc); err != nil {
			return nil, err
		}
		if compiled[pattern], err = compiler.Compile(name); err != nil {
			return nil, err
		}
	}
	return compiled, nil
})

func compiled(t *testing.T) map[string]*jsonschema.Schema {
	t.Helper()
	all, err := schemas()
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func checkSchemas(t *testing.T, dir string) (checked int) {
	t.Helper()
	for pattern, schema := range compiled(t) {
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		for _, path := range paths {
			var problems yamlfile.Problems
			if err := schema.Validate(yamlfile.Read(path, &problems).Value()); err != nil || len(problems) > 0 {
				t.Errorf("%s: %v %s", path, err, problems)
			}
		}
		checked += len(paths)
	}
	return checked
}

func TestSchemasAcceptEveryProjectInTheRepository(t *testing.T) {
	checked := 0
	err := filepath.WalkDir("../../..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && (entry.IsDir() && entry.Name() == "processes" || entry.Name() == "history.yaml" || entry.Name() == "resources.yaml") {
			checked += checkSchemas(t, filepath.Dir(path))
		}
		return err
	})
	if err != nil || checked == 0 {
		t.Errorf("checked %d files: %v", checked, err)
	}
}

// places calls visit for each map with fixed keys in a schema. Its wrap puts a value at that place in a file.
func places(s *jsonschema.Schema, wrap func(string) string, visit func(wrap func(string) string, keys []string), outer ...*jsonschema.Schema) {
	if slices.Contains(outer, s) { // a pattern is made of patterns
		return
	}
	inside := func(inner *jsonschema.Schema, before, after string) {
		places(inner, func(value string) string { return wrap(before + value + after) }, visit, append(outer, s)...)
	}
	if len(s.Properties) > 0 {
		visit(wrap, slices.Sorted(maps.Keys(s.Properties)))
	}
	for key, inner := range s.Properties {
		inside(inner, "{"+key+": ", "}")
	}
	if inner, ok := s.AdditionalProperties.(*jsonschema.Schema); ok {
		inside(inner, "{name: ", "}")
	}
	if inner, ok := s.Items.(*jsonschema.Schema); ok {
		inside(inner, "[", "]")
	}
	for _, inner := range append(slices.Clone(s.AnyOf), s.Ref) {
		if inner != nil {
			inside(inner, "", "")
		}
	}
}

// A key that is one letter longer makes the loader name the key that it knows. An unlike one makes it list
// them all, unless they are many.
func TestSchemasHaveTheLoadersKeys(t *testing.T) {
	for pattern, schema := range compiled(t) {
		path := filepath.Join(t.TempDir(), strings.Replace(pattern, "*", "p", 1))
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		places(schema, func(value string) string { return value }, func(wrap func(string) string, keys []string) {
			const unlike = "qqqqqqqqq"
			text := wrap("{" + strings.Join(keys, "q: 1, ") + "q: 1, " + unlike + ": 1}")
			if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
				t.Fatal(err)
			}
			said := validate.Path(path).Error()
			for _, key := range keys {
				if !strings.Contains(said, `unknown key "`+key+`q"; did you mean "`+key+`"?`) {
					t.Errorf("the loader lacks %s in %s:\n%s", key, text, said)
				}
			}
			if _, known, listed := strings.Cut(said, "(known: "); listed && !strings.HasPrefix(known, strings.Join(keys, ", ")+")") {
				t.Errorf("in %s, the schema has %v, but the loader %s", text, keys, known)
			}
			var problems yamlfile.Problems
			if schema.Validate(yamlfile.Read(path, &problems).Value()) == nil {
				t.Errorf("the schema accepts %s", text)
			}
		})
	}
}
