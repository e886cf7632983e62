# Roles: who is a candidate or a manager, and which roles a role brings with it.
package forecheck.builtin

# For each role in input.inherits, itself and every role that it inherits, however indirectly.
implied[role] := sort(graph.reachable(inheritance, {role})) if some role, _ in input.inherits

inheritance[role] := object.get(input.inherits, [role], []) if some role in all_roles

all_roles contains role if some role, _ in input.inherits

all_roles contains role if some role in input.inherits[_]

met contains "member" if not input.subject.outsider

met contains "candidate" if input.subject.candidate

# An override can give a task to someone who is no candidate.
met contains "candidate" if input.task.as_candidate

met contains "starter" if input.subject.candidate

met contains "manager" if input.subject.manager

met contains "owner_or_manager" if input.subject.manager

met contains "owner_or_manager" if input.task.owner == "subject"

unmet["member"] := reason("subject", "{subject} was deleted from the directory, or is not of the type that the directory gives")

unmet["candidate"] := reason("not_candidate", "{subject} is not a candidate for {name}, which is for {candidates}")

unmet["starter"] := reason("not_candidate", "{subject} may not start {name}; that is for {candidates}")

unmet["manager"] := reason("not_manager", "{subject} does not manage this process; that is for {managers}")

unmet["owner_or_manager"] := reason("not_owner", "{subject} neither owns {name} nor manages the process")
