package policy

allow if {
	"auditor" in input.subject.roles
	input.action.name == "read"
	input.resource.type == "order"
}

deny contains "the order is on hold, so it can be neither released nor paid" if {
	input.action.name in {"release", "pay"}
	input.resource.type == "order"
	input.instance.variables.on_hold == true
}

deny contains "releasing more than 25000 takes a head of department" if {
	input.action.name == "release"
	input.resource.type == "order"
	not small_amount
	not head_of_department
}

small_amount if {
	is_number(input.action.properties.amount)
	input.action.properties.amount <= 25000
}

head_of_department if "head-of-department" in input.subject.roles
