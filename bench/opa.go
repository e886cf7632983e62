package main

import (
	_ "embed"
	"encoding/json"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
)

//go:embed peers/purchase.rego
var peerPolicy string

type opaData struct {
	Roles      map[string][]string        `json:"roles"`
	Candidates map[string]map[string]bool `json:"candidates"`
	Separate   map[string]string          `json:"separate"`
	Bind       map[string]string          `json:"bind"`
	Limit      map[string]int             `json:"limit"`
}

type opaInput struct {
	Subject string `json:"subject"`
	Action  string `json:"action"`
	Order   string `json:"order,omitempty"`
	Amount  int    `json:"amount,omitempty"`
	Task    struct {
		Name  string `json:"name"`
		Owner string `json:"owner"`
	} `json:"task"`
	Instance struct {
		Running    bool                      `json:"running"`
		Order      string                    `json:"order"`
		Performers map[string]map[string]int `json:"performers"`
	} `json:"instance"`
}

func purchaseData() opaData {
	data := opaData{
		Roles: map[string][]string{}, Candidates: map[string]map[string]bool{},
		Separate: map[string]string{"request": "approve", "approve": "request"},
		Bind:     map[string]string{"request": "receive", "receive": "request"}, Limit: map[string]int{"approve": 1},
	}
	for i := range clerks {
		data.Roles[clerk(i)] = []string{"clerk", "employee"}
	}
	for _, task := range steps {
		data.Candidates[task] = map[string]bool{"clerk": true}
	}
	return data
}

// claimInput is what OPA needs to decide claim(i), and payInput pay(i).
func claimInput(i int) (in opaInput) {
	in.Subject, in.Action, in.Task.Name = claim(i).Subject.ID, "claim", "approve"
	in.Instance.Running = true
	in.Instance.Order = instance(i)
	in.Instance.Performers = map[string]map[string]int{"request": {clerk(i): 1}}
	return in
}

func payInput(i int) opaInput {
	in, request := claimInput(i), pay(i)
	in.Subject = request.Subject.ID
	in.Action = "pay"
	in.Order = instance(i)
	in.Amount = amount(i)
	in.Task.Name = "pay"
	in.Task.Owner = in.Subject
	in.Instance.Performers["approve"] = map[string]int{clerk(i + 1): 1}
	return in
}

func marshal[T any](value T) []byte { return must(json.Marshal(value)) }

func (r *run) parse(in opaInput) ast.Value { return ast.MustParseTerm(string(marshal(in))).Value }

// opa returns embedded OPA at its best: prepared, and with its data and its input parsed.
func (r *run) opa(data opaData) func(ast.Value) bool {
	var object map[string]any
	r.must(json.Unmarshal(marshal(data), &object))
	query := must(rego.New(
		rego.Query("data.purchase.allow"), rego.Module("purchase.rego", peerPolicy),
		rego.Store(inmem.NewFromObjectWithOpts(object, inmem.OptReturnASTValuesOnRead(true))),
	).PrepareForEval(ctx))
	return func(input ast.Value) bool {
		results := must(query.Eval(ctx, rego.EvalParsedInput(input)))
		return results.Allowed()
	}
}
