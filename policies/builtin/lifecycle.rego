# Life cycles: what the state of the instance and of the task allows.
package forecheck.builtin

met contains "running" if input.instance == "running"

met contains "suspended" if input.instance == "suspended"

met contains "live" if input.instance in {"running", "suspended"}

met contains "task_active" if input.task.status in {"open", "claimed"}

met contains "claimed" if input.task.status == "claimed"

met contains "no_owner" if input.task.owner == "nobody"

met contains "not_taken" if input.task.owner in {"nobody", "subject"}

met contains "owner" if input.task.owner == "subject"

met contains "not_owner" if input.task.owner in {"nobody", "other"}

met contains "overridable" if input.task.overridable

met contains "other_recipient" if not input.task.to_self

instance_is := sprintf("the instance is %s", [input.instance])

task_is := sprintf("{name} is %s", [input.task.status])

unmet["running"] := reason("instance_state", instance_is)

unmet["live"] := reason("instance_state", instance_is)

unmet["suspended"] := reason("instance_state", concat("", [instance_is, ", not suspended"]))

unmet["task_active"] := reason("task_state", task_is)

unmet["claimed"] := reason("task_state", concat("", [task_is, ", not claimed"]))

unmet["no_owner"] := reason("owned", "{owner} has claimed {name} already")

unmet["not_taken"] := reason("owned", "{owner} has claimed {name}, so nobody else may complete it")

unmet["owner"] := reason("not_owner", "{subject} does not own {name}")

unmet["not_owner"] := reason("owned", "{subject} owns {name} already")

unmet["overridable"] := reason("not_stranded", "someone may hold {name} under its duties, so they cannot be overridden")

unmet["other_recipient"] := reason("override", "an override must give the task to someone else")
