//! Runs `ec2.deploy` through Systems Manager on the instances whose tags say that they still need it.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;

use super::tagging::tag;
use crate::{
    api::{self, Deploy, Duration, clip},
    clock,
    provider::ec2::{
        aws::{Aws, AwsError},
        observe::{group::ScalingGroup, known_revisions::KnownRevisions, machines::Ec2Instances},
        tags::{COMMAND, DONE, PAYLOAD},
    },
};

const DEFAULT_TIMEOUT: Duration = Duration::minutes(10);
/// The most that one `SendCommand` takes.
const MOST_INSTANCES: usize = 50;

/// Sends what is pending and follows what was sent. Returns why it failed, for each instance where it did.
pub async fn advance(
    aws: &Aws,
    spec: &api::Ec2,
    group: &ScalingGroup,
    machines: &mut Ec2Instances,
    known: &KnownRevisions,
) -> Result<HashMap<String, String>, AwsError> {
    let timeout = spec.deploy.as_ref().and_then(|deploy| deploy.timeout).unwrap_or(DEFAULT_TIMEOUT);
    let mut waiting: BTreeMap<(String, String), Vec<&str>> = BTreeMap::new();
    for member in group.members.iter().filter(|member| member.in_service()) {
        if let Some(machine) = machines.seen.get(&member.id).filter(|machine| machine.awaits_deploy()) {
            waiting.entry((machine.tag(COMMAND).into(), machine.tag(PAYLOAD).into())).or_default().push(&member.id);
        }
    }
    let mut faults = HashMap::new();
    for ((command, payload), ids) in waiting {
        let deploy = known
            .all()
            .find(|revision| revision.payload() == payload)
            .and_then(|revision| revision.spec.deploy.as_ref());
        match (command.split_once(' '), deploy) {
            (Some((command, sent)), _) => {
                let sent = sent.parse().ok().and_then(|second| Timestamp::from_second(second).ok()).unwrap_or_default();
                let overdue = (sent + timeout < clock::now()).then_some(timeout);
                faults.extend(follow(aws, machines, command, &ids, overdue).await?);
            }
            (None, Some(deploy)) => {
                for ids in ids.chunks(MOST_INSTANCES) {
                    let refusal = send(aws, machines, deploy, ids, timeout).await?;
                    faults.extend(ids.iter().filter_map(|id| Some(((*id).to_owned(), refusal.clone()?))));
                }
            }
            (None, None) => {}
        }
    }
    Ok(faults)
}

async fn send(
    aws: &Aws,
    machines: &mut Ec2Instances,
    deploy: &Deploy,
    ids: &[&str],
    timeout: Duration,
) -> Result<Option<String>, AwsError> {
    let request = (aws.ssm.send_command())
        .document_name(&deploy.document)
        .set_parameters(Some(deploy.parameters.clone().into_iter().collect()))
        .set_instance_ids(Some(ids.iter().map(ToString::to_string).collect()))
        .timeout_seconds(timeout.to_std().as_secs().max(30).try_into().unwrap_or(i32::MAX))
        // The planner has sized the batch and counts the failures.
        .max_concurrency("100%")
        .max_errors("100%")
        .comment("fleetroll");
    match aws.call("ssm:SendCommand", || request.clone().send()).await {
        Ok(reply) => {
            let command = reply.command().and_then(|command| command.command_id()).unwrap_or_default();
            tag(aws, machines, ids, &[(COMMAND, &format!("{command} {}", clock::now().as_second() + 1))])
                .await
                .map(|()| None)
        }
        // An agent has yet to register. The grace period or the batch's timeout ends the wait.
        Err(AwsError::Refused { code, .. }) if code == "InvalidInstanceId" => Ok(None),
        Err(AwsError::Refused { code, message, .. }) => {
            Ok(Some(clip(&format!("{} cannot be run: {code}: {message}", deploy.document))))
        }
        Err(error) => Err(error),
    }
}

async fn follow(
    aws: &Aws,
    machines: &mut Ec2Instances,
    command: &str,
    ids: &[&str],
    overdue: Option<Duration>,
) -> Result<Vec<(String, String)>, AwsError> {
    let request = aws.ssm.list_command_invocations().command_id(command).details(true);
    let pages = aws
        .pages(
            "ssm:ListCommandInvocations",
            |token| request.clone().set_next_token(token).send(),
            |page| page.next_token(),
        )
        .await?;
    let (mut done, mut late, mut faults) = (Vec::new(), Vec::new(), Vec::new());
    for id in ids {
        let invocation = pages
            .iter()
            .flat_map(|page| page.command_invocations.iter().flatten())
            .find(|invocation| invocation.instance_id() == Some(id));
        let state = invocation.and_then(|invocation| invocation.status()).map_or("Pending", |status| status.as_str());
        let fault = match (state, overdue) {
            ("Success", _) => {
                done.push(*id);
                continue;
            }
            ("Failed" | "TimedOut", _) | ("Cancelled", None) => {
                let output =
                    invocation.and_then(|invocation| invocation.command_plugins().last()?.output()).unwrap_or_default();
                format!("its deploy command ended as {state}: {output}")
            }
            (_, Some(timeout)) => {
                late.extend((!state.starts_with("Cancel")).then(|| (*id).to_owned()));
                format!("its deploy command did not end within {timeout}")
            }
            (_, None) => continue,
        };
        faults.push(((*id).to_owned(), clip(&fault)));
    }
    if !late.is_empty() {
        // Left to run, it could undo the command that rolls it back.
        aws.call("ssm:CancelCommand", || {
            aws.ssm.cancel_command().command_id(command).set_instance_ids(Some(late.clone())).send()
        })
        .await?;
    }
    tag(aws, machines, &done, &[(COMMAND, DONE)]).await?;
    Ok(faults)
}
