// Package pattern writes the common kinds of policy into a project's files.
package pattern

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/workflow"
)

// Files are a project's texts, by their paths. A pattern that fails leaves them as they were.
type Files map[string]string

// A Limit bounds each subject's sum of an action's property within a window.
type Limit struct{ Name, Action, Resource, Property, Most, Window string }

var (
	plainName = regexp.MustCompile(`^[a-z][a-z0-9_]{0,63}$`)
	decimal   = regexp.MustCompile(`^(0|[1-9]\d{0,17})(\.\d{1,9})?$`)
)

func checkName(name string) error {
	if !plainName.MatchString(name) {
		return access.Invalid.Errorf("the name must be small letters, digits and _, such as monthly_limit")
	}
	return nil
}

func checkSpan(field, text string) error {
	if span, err := yamlfile.ParseDuration(text); err != nil || span <= 0 {
		return access.Invalid.Errorf("%s must be a span such as 90m, 12h or 30d, not %.40q", field, text)
	}
	return nil
}

// Limit adds an event set, and a file of rules whose name it returns.
func (f Files) Limit(l Limit) (string, error) {
	file := "policies/" + l.Name + ".rego"
	switch err := cmp.Or(checkName(l.Name), wellformed.ID("the action", l.Action), wellformed.ID("the resource type", l.Resource), wellformed.ID("the property", l.Property), checkSpan("the window", l.Window)); {
	case err != nil:
		return "", err
	case !decimal.MatchString(l.Most):
		return "", access.Invalid.Errorf("the limit must be a plain number, such as 50000 or 99.5")
	case strings.Contains(l.Property, "."):
		return "", access.Invalid.Errorf("the property's name must have no dot")
	case f[file] != "":
		return "", access.Conflict.Errorf("there is a file %s; choose another name", file)
	}
	type set struct {
		Of     map[string]string `json:"of"`
		By     []string          `json:"by"`
		Window string            `json:"window"`
		Sum    string            `json:"sum"`
	}
	item, err := yamlfile.OneLine(map[string]set{l.Name: {map[string]string{"action": l.Action, "resource": l.Resource}, []string{"subject"}, l.Window, l.Property}})
	if err = cmp.Or(err, f.insert(f.history(), "sets", unbraced(item))); err != nil {
		return "", err
	}
	scope := fmt.Sprintf("\tinput.action.name == %s\n\tinput.resource.type == %s\n", quote(l.Action), quote(l.Resource))
	amount := "input.action.properties" + key(l.Property)
	f[file] = fmt.Sprintf("package policy\n\ndeny contains %s if {\n%s\t%[7]s\n\tinput.history%[3]s.sum + %s > %s\n}\n\n"+
		"# Text and lists sort after every number, so this leaves only numbers.\ndeny contains %s if {\n%[2]s\tnot %[7]s\n}\n\n%[7]s if {\n\t%[4]s >= 0\n\t%[4]s < \"\"\n}\n",
		quote("this would pass the limit of "+l.Most+" in "+l.Window), scope, key(l.Name), amount, l.Most,
		quote(l.Property+" must be a number, and not negative"), l.Name+"_is_countable")
	return file, nil
}

// A Right is a role that is earned by completing a task so many times. Within and For may be empty.
type Right struct {
	Name, Role  string
	Task        workflow.TaskRef
	Times       int
	Within, For string
}

// Right adds an event rule, and returns the file that it changed.
func (f Files) Right(r Right) (string, error) {
	switch err := cmp.Or(checkName(r.Name), wellformed.ID("the role", r.Role), checkSpan(`"within"`, cmp.Or(r.Within, "1d")), checkSpan(`"for"`, cmp.Or(r.For, "1d"))); {
	case err != nil:
		return "", err
	case r.Task.Task == "":
		return "", access.Invalid.Errorf("choose the task")
	case r.Times < 1:
		return "", access.Invalid.Errorf("the number of times must be 1 or more")
	}
	type when struct {
		Times int               `json:"times"`
		Of    map[string]string `json:"of"`
	}
	type rule struct {
		When   when              `json:"when"`
		Within string            `json:"within,omitempty"`
		Grant  map[string]string `json:"grant"`
		For    string            `json:"for,omitempty"`
	}
	of := map[string]string{"event": string(workflow.TaskCompleted), "process": r.Task.Process, "task": r.Task.Task}
	item, err := yamlfile.OneLine(map[string]rule{r.Name: {when{r.Times, of}, r.Within, map[string]string{"role": r.Role}, r.For}})
	return f.history(), cmp.Or(err, f.insert(f.history(), "rules", unbraced(item)))
}

func (f Files) history() string {
	for name := range f {
		if strings.EqualFold(name, "history.yaml") || strings.EqualFold(name, "history.yml") {
			return name
		}
	}
	return "history.yaml"
}

func unbraced(object string) string { return strings.TrimSuffix(strings.TrimPrefix(object, "{"), "}") }

// quote writes a Rego string.
func quote(text string) string {
	quoted, _ := json.Marshal(text) // text can always be encoded
	return string(quoted)
}

func key(name string) string {
	if plainName.MatchString(name) {
		return "." + name
	}
	return "[" + quote(name) + "]"
}

// insert adds a line, which is a pair, under a key at the top of a YAML file. Where the file is in block
// style, all else stays exactly as it was written.
func (f Files) insert(name, key, line string) error {
	var document, added yaml.Node
	text := f[name]
	if err := cmp.Or(yaml.Unmarshal([]byte(text), &document), yaml.Unmarshal([]byte(line), &added)); err != nil {
		return access.Invalid.Errorf("%s must be mended first: %v", name, err)
	}
	root := &yaml.Node{Kind: yaml.MappingNode, Column: 1}
	if len(document.Content) > 0 && document.Content[0].ShortTag() != "!!null" {
		root = document.Content[0]
	}
	var value *yaml.Node
	for pair := range slices.Chunk(root.Content, 2) {
		if len(pair) == 2 && pair[0].Value == key {
			value = pair[1]
		}
	}
	switch news := added.Content[0]; {
	case root.Kind != yaml.MappingNode || value != nil && value.Kind != news.Kind && value.ShortTag() != "!!null":
		return access.Invalid.Errorf("%s must be mended first: there is no place for %s in it", name, key)
	case value != nil && slices.ContainsFunc(value.Content, func(old *yaml.Node) bool { return old.Value == news.Content[0].Value }):
		return access.Conflict.Errorf("%s already has %s among its %s", name, news.Content[0].Value, key)
	case value == nil && root.Style != yaml.FlowStyle && root.Column == 1:
		f[name] = strings.TrimLeft(strings.TrimRight(text, "\n")+"\n\n", "\n") + key + ":\n  " + line + "\n"
		return nil
	case value == nil:
		root.Content = append(root.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key}, news)
	case value.Kind != news.Kind:
		*value = *news
	case value.Style != yaml.FlowStyle && value.Anchor == "":
		// Insert the line first, above any comments on the item that was first.
		lines, at := strings.SplitAfter(text, "\n"), value.Line-1
		for at > 0 && strings.HasPrefix(strings.TrimSpace(lines[at-1]), "#") {
			at--
		}
		f[name] = strings.Join(slices.Insert(lines, at, strings.Repeat(" ", value.Column-1)+line+"\n"), "")
		return nil
	default:
		value.Content = append(value.Content, news.Content...)
	}
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	if err := cmp.Or(encoder.Encode(&document), encoder.Close()); err != nil {
		return err
	}
	f[name] = out.String()
	return nil
}
