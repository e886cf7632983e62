package policy

allow if {
	"compliance" in input.subject.roles
	input.action.name == "inspect"
	input.resource.id == input.instance.variables.order_id
}

allow if input.resource.type in {"report", "matrix", "ratio"}

deny contains "the order is frozen" if input.instance.variables.frozen

deny contains sprintf("%s is not of the department %s", [input.subject.id, department]) if {
	department := object.get(input.instance.variables, "department", null)
	department != null
	not input.subject.properties.department == department
}

deny contains "no exports at the weekend" if {
	time.weekday(time.now_ns()) in {"Saturday", "Sunday"}
	input.action.name == "export"
}

deny contains "more than one row" if {
	input.resource.type == "matrix"
	not one_row
}

one_row if count(input.action.properties.rows) <= 1

deny contains "too steep" if {
	input.resource.type == "ratio"
	not gentle
}

gentle if 10 / input.action.properties.run < 2
