# A project's own rules: what they see, and how its policies combine. A policy is a file with an allow or a deny.
#
# Forecheck supplies data.forecheck.project, which reads the project's package policy:
#
#   combining            the algorithm and, for first-applicable, the order
#   policies             the name and owner of each policy, in the order of their files
#   allow, deny          the values that the rules have, as lists
#   allows, denies       the same for each policy by itself
#   underlying           denies, without the rules that read input.action.properties or input.context
#   obligations, advice
package forecheck

import data.forecheck.project

# The directory's properties win over the request's.
rules_input(person, request) := object.union(
	{
		"subject": {
			"id": person.id,
			"type": request.subject.type,
			"roles": person.roles,
			"properties": merged(object.get(request.subject, "properties", {}), person.properties),
		},
		"action": object.union({"properties": {}}, request.action),
		"resource": object.union({"properties": {}}, request.resource),
		"context": object.get(request, "context", {}),
		"history": object.get(input, "history", {}),
	},
	object.union(object.filter(input, {"instance", "starter"}), {"task": object.filter(input.task, {"id", "name", "status", "owner"}) | input.task}),
)

merged(weak, strong) := object.union(object.remove(weak, strong), strong)

seen := rules_input(subject, input.request)

# Allow rules are not even evaluated for definitions, processes and tasks.
said := {"deny": [], "denies": [], "allow": [], "allows": []} if {
	not project.policies
} else := {"deny": deny, "denies": denies, "allow": allow, "allows": allows} if {
	kind == "object"
	[deny, denies, allow, allows] := [project.deny, project.denies, project.allow, project.allows] with input as seen
} else := {"deny": deny, "denies": denies, "allow": [], "allows": []} if {
	[deny, denies] := [project.deny, project.denies] with input as seen
}

allowed_by_rule if true in said.allow

# What each policy says, if it says anything. Within a policy, a deny wins.
votes(says) := [vote |
	some i, policy in project.policies
	count(says.denies[i]) + count([i | true in says.allow; true in says.allows[i]]) > 0
	vote := object.union(policy, {"permit": count(says.denies[i]) == 0, "messages": says.denies[i]})
]

winner(cast) := [vote | some name in project.combining.order; some vote in cast; vote.name == name][0] if {
	project.combining.algorithm == "first-applicable"
} else := [vote | some vote in cast; vote.permit][0] if {
	project.combining.algorithm == "permit-overrides"
} else := [vote | some vote in cast; not vote.permit][0] if {
	project.combining.algorithm == "deny-overrides"
} else := cast[0]

# A policy's deny counts unless another policy prevails over it.
prevails(vote, cast) if {
	not winner(cast).permit
	project.combining.algorithm != "first-applicable"
	not vote.permit
}

prevails(vote, cast) if vote == winner(cast)

denials_in(says) := [{"code": "policy", "message": message} | some message in sort(messages)] if {
	cast := votes(says)
	standing := {message | some vote in cast; prevails(vote, cast); some message in vote.messages}
	of_no_policy := {message | some message in says.deny} - {message | some message in says.denies[_]}
	messages := {as_text(message) | some message in (standing | of_no_policy)}
}

as_text(value) := value if {
	is_string(value)
} else := sprintf("%v", [value])

overruled := [{"policy": vote.name, "owner": vote.owner, "said": {true: "permit", false: "deny"}[vote.permit], "by": best.name} |
	cast := votes(said)
	best := winner(cast)
	some vote in cast
	vote.permit != best.permit
]

errors contains sprintf("allow is %v, but must be true or false", [value]) if {
	some value in array.concat(said.allow, [own | some own in said.allows[_]])
	not is_boolean(value)
}
