package scenario

import (
	"slices"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
	"github.com/forecheck/forecheck/internal/outside"
)

func setOutsideAnswers(_ *reader, n yamlfile.Node, _ *expectation) func(*run) error {
	var answers outside.Canned
	for _, item := range n.OneOrMore() {
		answers = append(answers, readAnswer(item))
	}
	return func(run *run) error {
		run.canned = slices.Concat(run.canned, answers)
		run.Engine.Services.UseCanned(run.canned)
		return nil
	}
}

func readAnswer(n yamlfile.Node) (a outside.Answer) {
	hasResult, before := false, len(n.Problems())
	n.Fields(yamlfile.Fields{
		"function": func(n yamlfile.Node) {
			a.Function = n.Name()
			if _, _, err := outside.Split(a.Function); err != nil {
				n.Errorf("%v", err)
			}
		},
		"arguments": func(n yamlfile.Node) {
			a.Arguments = outside.Arguments{}
			for item := range n.Items() {
				a.Arguments = append(a.Arguments, item.Value())
			}
		},
		"result": func(n yamlfile.Node) { a.Result, hasResult = n.Value(), true },
		"error":  yamlfile.Into(&a.Error, yamlfile.Node.Text),
	}, "function")
	if hasResult == (a.Error != "") && len(n.Problems()) == before {
		n.Errorf("an answer has either a result or an error")
	}
	return a
}
