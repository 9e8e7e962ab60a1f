//! The views of a rule file, as steps that bear their names.

use super::Plan;
use super::Steps;
use super::lower::Lower;
use super::resolved::SeamRequest;
use super::seam::Voted;
use crate::base::schema::Schema;
use crate::compiler::analysis::{Analysis, Ties, View};
use crate::compiler::rules::RuleSet;
use crate::compiler::sql::{Cte, Dialect};

/// `given` is the schema with the views, as it is before any rule is applied.
pub fn view_steps(views: &[View], given: &Schema, dialect: Dialect) -> Steps {
    let no_rules = Analysis::new(RuleSet::default());
    let mut plan = Plan::new(given, &no_rules, dialect);
    for View { table, relation, .. } in views {
        let table = &given.tables[*table];
        let wanted = SeamRequest { columns: relation.stored_cells().into_values().collect(), ..SeamRequest::default() };
        let seam = plan.resolve(&Voted::default(), &wanted, Vec::new());
        let rows = Lower::new(&mut plan, &seam, &Ties::default(), relation).plain(relation);
        let names: Vec<String> = table.names().map(str::to_owned).collect();
        let comment = Some(format!("the view {}, over the data as given", table.name));
        plan.steps.push(Cte { comment, ..Cte::new(&table.name, rows.named(&names)) });
    }
    plan.into_steps()
}
