# The built-in grants: who may act on a definition, a process or a task, and which business objects a task's
# owner may use.
#
# This package never sees user ids. It gets facts such as "this user did request" (see ../facts.rego), so one
# result serves many users and instances, and can be cached.
#
# Messages are templates. Whoever shows one fills in {subject}, {name}, {owner}, {candidates}, {managers} and
# {0}, {1} … (for the duty with that index: the people to whom it is bound, or the values that make its quorum apply).
# The numbers go on past the last duty, for whose completions each quorum leaves out.
# {r0}, {r1} … are the task's requirements in words.
package forecheck.builtin

# What can be said ahead of the request. It is a permit if there are no reasons, every open
# constraint holds, and the person passes every test.
ahead := {"reasons": sort(reasons), "open": open, "tests": tests}

# The same with the open constraints settled, given input.request as well.
settled := {
	"reasons": array.concat(sort(reasons), [constraint.reason | some constraint in open; not holds(constraint)]),
	"tests": tests,
}

# All reasons against the request, given input.person too.
whole := array.concat(settled.reasons, failures)

# What must be true to hold a task, besides the duties and the hours.
to_hold := {"member", "running", "task_active", "candidate"}

to_complete := to_hold | {"not_taken"}

# What each action needs. An action that is not listed is granted to nobody.
actions := {
	"definition": {"start": {"member", "starter"}},
	"process": {
		"cancel": {"member", "manager", "live"},
		"suspend": {"member", "manager", "running"},
		"resume": {"member", "manager", "suspended"},
	},
	"task": {
		"claim": to_hold | {"no_owner"},
		"complete": to_complete,
		"release": {"member", "running", "claimed", "owner_or_manager"},
		"assign": {"member", "manager"},
		"delegate": {"member", "owner"},
		# The recipient's side of assign and delegate.
		"receive": to_hold | {"not_owner"},
		# Who may hold the task, whatever its state and the time: what a deputy borrows, and what a quorum counts.
		"hold": {"member", "candidate"},
		# Assigning a stranded task. Here the managers are the override roles.
		"override": {"member", "manager", "overridable", "other_recipient"},
	},
	"object": {"use": to_complete | {"owner"}},
}

needs := actions[input.resource][input.action]

# The action makes the subject hold the task, so duties apply.
holding if {
	not missing
	"candidate" in needs
}

reasons contains missing

reasons contains unmet[need] if {
	not missing
	some need in needs
	not met[need]
}

reasons contains objected if {
	holding
	not input.task.waived
	some objected in objections
}

reasons contains awaited if {
	holding
	not input.ignore_quorums
	some awaited in unmet_quorums
}

# No override sets this aside, since nobody can tell yet which duties it would break.
reasons contains reason("incomplete", "a restore may have lost who did what, so the duties on {name} cannot be checked until the instance's tasks are confirmed") if {
	holding
	input.unconfirmed
}

# When the thing asked about is not there, that is the only reason worth giving.
missing := reason("no_grant", "nothing grants {subject} this action on this resource") if {
	not needs
} else := reason("no_recipient", "action.properties.to must name who is to get the task") if {
	input.no_recipient
} else := reason("no_grant", "{subject} owns no task that uses this object for this action, and no rule allows it") if {
	input.resource == "object"
	not input.task
} else := reason("unknown_process", "the project has no process {name}") if {
	input.resource == "definition"
	not input.defined
} else := reason("unknown_instance", "no instance with this id has started; a task's goes in resource.properties.instance") if {
	input.resource != "definition"
	not input.instance
} else := reason("unknown_task", "the instance has no task with the id {name}") if {
	input.resource == "task"
	not input.task
} else := reason("unknown_task", "the process defines no task {name}, so nobody may do it") if {
	input.task
	not input.defined
}

reason(code, message) := {"code": code, "message": message}

# A name from a definition, made safe to put in a template.
text(name) := replace(name, "{", "{{")
