package evaluate_test

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/testing/proptest"
)

// A project is generated Rego.
type project []statement

// A statement is one rule, with its annotation.
type statement struct{ file, name, text string }

var policyFiles = []string{"a.rego", "b.rego", "c.rego"}

// headers begin the files that are not plain files of package policy.
var headers = map[string]string{
	"c.rego":      "package policy\nimport future.keywords.not",
	"sub.rego":    "package policy.sub",
	"lib.rego":    "package lib",
	"system.rego": "package system.lib",
}

func (p project) files() map[string]string {
	files := map[string]string{}
	for _, s := range p {
		if files[s.file] == "" {
			files[s.file] = headers[path.Base(s.file)]
		}
		if files[s.file] == "" {
			files[s.file] = "package policy"
		}
		files[s.file] += "\n\n" + s.text
	}
	return files
}

func (p project) String() (text string) {
	files := p.files()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		text += "# " + name + "\n" + files[name] + "\n\n"
	}
	return text
}

// A writer generates a project. Its rules refer only to those written before, so none is recursive.
type writer struct {
	*vocabulary
	project project
	// tests are references to helpers that are true or false, and values are references to the other helpers.
	tests, values []string
	// tame keeps to the forms that are likely to become conditions.
	tame bool
}

func (v *vocabulary) project() project {
	t := v.t
	w := writer{vocabulary: v, tame: proptest.OneIn(t, 2)}
	w.add("a.rego", "same", "same(a, b) if a == b")
	w.add("a.rego", "constant", "constant := "+proptest.Pick(t, w.scalar, w.collection)())
	w.values = []string{"data.policy.constant"}
	if w.tame && proptest.OneIn(t, 2) {
		w.sumHelper("fits")
	}
	for i := range proptest.Below(t, 4) {
		proptest.Pick(t, w.testHelper, w.testHelper, w.valueHelper, w.sharedPath)(fmt.Sprint("h", i))
	}
	if !proptest.OneIn(t, 3) {
		w.define(policyFiles, "allow")
		if proptest.OneIn(t, 6) {
			w.tests = append(w.tests, "data.policy.allow")
		}
	}
	for range proptest.Pick(t, 1, 1, 2, 3) {
		w.deny()
	}
	if proptest.OneIn(t, 5) {
		w.add(proptest.Pick(t, policyFiles...), "obligations", `obligations contains "log" if `+w.body())
	}
	return w.project
}

func (w *writer) add(file, name, text string) {
	w.project = append(w.project, statement{file, name, text})
}

// wild is true with a chance of one in n, but never in a tame project.
func (w *writer) wild(n int) bool { return !w.tame && proptest.OneIn(w.t, n) }

func (w *writer) deny() {
	t := w.t
	annotation := ""
	message := proptest.Pick(t, `"no"`, `"never"`, `"not now"`, "constant")
	switch {
	case w.wild(4):
		message = fmt.Sprintf(`sprintf("not %%v", [input.%s])`, proptest.Pick(t, "subject.id", "context.b", "context.a"))
	case w.wild(3):
		annotation = "# METADATA\n# title: " + proptest.Pick(t, "one", "two") + "\n"
		message = proptest.Pick(t, "rego.metadata.rule().title", `concat(".", rego.metadata.chain()[0].path)`, `object.get(rego.metadata.rule(), "title", "none")`)
	}
	w.add(proptest.Pick(t, policyFiles...), "deny", annotation+"deny contains "+message+" if "+w.body())
}

// define writes a rule that is true or false, with its definitions spread over the files.
func (w *writer) define(files []string, name string) {
	t := w.t
	if proptest.OneIn(t, 4) {
		w.add(proptest.Pick(t, files...), name, fmt.Sprintf("default %s := %s", name, proptest.Pick(t, "false", "false", "false", "true")))
	}
	for range proptest.Pick(t, 1, 1, 2, 3) {
		rule := name + proptest.Pick(t, "", "", " := true")
		if w.wild(5) {
			rule = name + " := " + proptest.Pick(t, "false", "false", "input.context.b")
		}
		rule += " if " + w.body()
		if w.wild(6) {
			rule += " else := " + proptest.Pick(t, "false", "true") + " if " + w.body()
		}
		w.add(proptest.Pick(t, files...), name, rule)
	}
}

func (w *writer) testHelper(name string) {
	switch proptest.Below(w.t, 6) {
	case 0:
		w.define([]string{"sub.rego"}, name)
		w.tests = append(w.tests, "data.policy.sub."+name)
	case 1:
		w.define([]string{"lib.rego"}, name+".deep")
		w.tests = append(w.tests, "data.lib."+name+".deep")
	case 2:
		w.define([]string{"system.rego"}, name)
		w.tests = append(w.tests, proptest.Pick(w.t, "data.system.lib."+name, fmt.Sprintf(`object.get(data.system, ["lib", %q], false)`, name)))
	default:
		w.define(policyFiles, name)
		w.tests = append(w.tests, "data.policy."+name)
	}
}

// sumHelper writes a helper with a sum, which is the one plain form that can fail, and a deny that uses it.
func (w *writer) sumHelper(name string) {
	t := w.t
	limit := func(read string) string { return read + proptest.Pick(t, " < ", " >= ") + w.number() }
	bodies := []string{limit("input.context.a + 1"), limit("input.context.b")}
	for _, body := range bodies[:proptest.Pick(t, 1, 2)] {
		w.add("a.rego", name, name+" if "+body)
	}
	use := proptest.Pick(t, "", "not ") + name + proptest.Pick(t, "", "; "+limit("input.action.properties.a"))
	w.add("a.rego", "deny", `deny contains "over" if { `+use+" }")
	w.tests = append(w.tests, "data.policy."+name)
}

func (w *writer) valueHelper(name string) {
	t := w.t
	if proptest.OneIn(t, 3) {
		w.add("b.rego", name, fmt.Sprintf("default %s := %s", name, w.scalar()))
	}
	for range proptest.Pick(t, 1, 1, 1, 2) {
		rule := name + " := " + proptest.Pick(t, w.operand, w.operand, w.sum)()
		if proptest.OneIn(t, 2) {
			rule += " if " + w.body()
		}
		w.add(proptest.Pick(t, policyFiles...), name, rule)
	}
	w.values = append(w.values, "data.policy."+name)
}

// sharedPath writes rules with different heads that add to one document, from a package and from its parent.
func (w *writer) sharedPath(name string) {
	t := w.t
	key := proptest.Pick(t, `"a"`, "input.subject.id", "input.action.name")
	w.add("sub.rego", name, name+".a if "+w.body())
	switch proptest.Below(t, 5) {
	case 0:
		w.add("sub.rego", name, fmt.Sprintf("%s[%s] if %s", name, key, w.body()))
	case 1:
		w.add("sub.rego", name, name+"[k] := v if some k, v in input.context")
	case 2:
		w.add("a.rego", "sub", fmt.Sprintf("sub.%s[%s] if %s", name, key, w.body()))
	case 3:
		w.add("b.rego", "sub", fmt.Sprintf("sub[k].a := %s if { k := %q; %s }", proptest.Pick(t, "true", "false"), name, w.expression()))
	default:
		w.add("a.rego", "sub", fmt.Sprintf("sub.%s.%s if %s", name, proptest.Pick(t, "a", "b"), w.body()))
	}
	w.tests = append(w.tests, "data.policy.sub."+name+proptest.Pick(t, ".a", ".a", ".a", "[input.action.name]"))
}

func (w *writer) body() string {
	var expressions []string
	for range proptest.Pick(w.t, 1, 1, 2, 2, 3) {
		expressions = append(expressions, w.expression())
	}
	return "{\n\t" + strings.Join(expressions, "\n\t") + "\n}"
}

func (w *writer) expression() string {
	t := w.t
	if proptest.OneIn(t, 8) {
		return proptest.Pick(t, `input.action.name == "a"`, `input.resource.type in {"a", "task"}`, `input.task.name != "b"`, `"a" in input.subject.roles`)
	}
	left := w.read()
	prefix := ""
	if proptest.OneIn(t, 5) {
		w.variables++
		prefix = fmt.Sprintf("x%d := %s; ", w.variables, left)
		left = fmt.Sprint("x", w.variables, proptest.Pick(t, "", "", "", ".b"))
	}
	test := w.test(left)
	if proptest.OneIn(t, 4) && !strings.Contains(test, "[_]") && !strings.HasPrefix(test, "every") {
		prefix += "not "
	}
	if w.wild(12) {
		test += " with " + proptest.Pick(t, "input.context.a", "input.subject.id", "data.policy.constant") + " as " + proptest.Pick(t, w.scalar(), "input.context.b")
	}
	return prefix + test
}

func (w *writer) test(left string) string {
	t := w.t
	if len(w.tests) > 0 && proptest.OneIn(t, 3) {
		return proptest.Pick(t, w.tests...) + proptest.Pick(t, "", "", "", "", " == false")
	}
	if w.wild(4) {
		return fmt.Sprintf(proptest.Pick(t, "to_number(%s) > 0", "count(%s) > 1", "1 / %s > 0", `startswith(%s, "a")`, "is_array(%s)",
			"data.policy.same(%s, 1)", "every item in %s { item != 1 }", "[1 | %s == 1] == []", `$"{%s}" == "a"`,
			`time.weekday(time.now_ns()) != %s`, `time.clock(%s)[0] == 0`), left)
	}
	comparison := proptest.Pick(t, "==", "==", "=", "!=", "<", "<=", ">", ">=")
	switch n := proptest.Below(t, 18); {
	case n < 3:
		return fmt.Sprintf("%s + %s %s %s", left, proptest.Pick(t, w.read, w.number)(), comparison, w.number())
	case n < 7:
		return fmt.Sprintf("%s %s %s", left, comparison, w.operand())
	case n < 9:
		return fmt.Sprintf("%s %s %s", w.operand(), comparison, left)
	case n < 12:
		return fmt.Sprintf("%s in %s", left, proptest.Pick(t, w.collection(), w.collection(), "data.policy.constant", "input.subject.roles", w.read()))
	case n < 14:
		return fmt.Sprintf("%s in %s", w.scalar(), left)
	case n < 16:
		return fmt.Sprintf("%s(%s)", proptest.Pick(t, "is_number", "is_number", "is_string", "is_boolean", "is_null"), left)
	}
	return left
}

// read returns a term that comes from the input or from a helper.
func (w *writer) read() string {
	t := w.t
	place := proptest.Pick(t, w.paths...)
	if len(w.values) > 1 && proptest.OneIn(t, 3) {
		return proptest.Pick(t, w.values[1:]...) + proptest.Pick(t, "", "", "", ".b")
	}
	if strings.Contains(place, "[") || !proptest.OneIn(t, 4) {
		return "input." + place
	}
	keys := strings.Split(place, ".")
	split := proptest.Below(t, len(keys))
	object := strings.Join(append([]string{"input"}, keys[:split]...), ".")
	key := `"` + strings.Join(keys[split:], `", "`) + `"`
	if split < len(keys)-1 || proptest.OneIn(t, 4) {
		key = "[" + key + "]"
	}
	return fmt.Sprintf("object.get(%s, %s, %s)", object, key, proptest.Pick(t, w.scalar(), w.number(), "[]", `{"b": 1}`, "input.context.b"))
}

func (w *writer) sum() string { return w.read() + " + " + w.number() }

func (w *writer) number() string { return proptest.Pick(w.t, w.numbers...) }

func (w *writer) scalar() string {
	return proptest.Pick(w.t, w.number(), w.number(), fmt.Sprintf("%q", proptest.Pick(w.t, w.texts...)), proptest.Pick(w.t, "true", "false", "null"))
}

func (w *writer) collection() string {
	return fmt.Sprintf(proptest.Pick(w.t, "[%s, %s]", "{%s, %s}", "{%s, %s}", `{"k": %s, "b": %s}`, "[[%s], %s]"), w.scalar(), w.scalar())
}

func (w *writer) operand() string {
	return proptest.Pick(w.t, w.scalar, w.scalar, w.scalar, w.read, w.read, w.collection, func() string { return "data.policy.constant" })()
}
