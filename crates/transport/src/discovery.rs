//! gRPC's standard health and reflection services.

use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_reflection::pb::{v1, v1alpha};
use tonic_reflection::server::Builder;

use super::limits::REQUEST_BYTES;

const STANDARD: [&str; 3] = [
    tonic_health::pb::health_server::SERVICE_NAME,
    v1::server_reflection_server::SERVICE_NAME,
    v1alpha::server_reflection_server::SERVICE_NAME,
];

/// Adds them to `routes`, whose services are `names`.
pub async fn add_to(routes: Routes, names: &[&str]) -> anyhow::Result<Routes> {
    let (reporter, health) = tonic_health::server::health_reporter();
    for name in names {
        reporter
            .set_service_status(name, ServingStatus::Serving)
            .await;
    }
    let reflection = || {
        let described = [
            tailcast_proto::FILE_DESCRIPTOR_SET,
            tonic_health::pb::FILE_DESCRIPTOR_SET,
            v1::FILE_DESCRIPTOR_SET,
            v1alpha::FILE_DESCRIPTOR_SET,
        ]
        .into_iter()
        .fold(
            Builder::configure().include_reflection_service(false),
            Builder::register_encoded_file_descriptor_set,
        );
        // The descriptors cover every role's services, and this role lists only its own.
        let served = names.iter().chain(&STANDARD);
        served.fold(described, |builder, name| builder.with_service_name(*name))
    };
    let (current, older) = (reflection().build_v1()?, reflection().build_v1alpha()?);
    Ok(routes
        .add_service(health.max_decoding_message_size(REQUEST_BYTES))
        .add_service(current.max_decoding_message_size(REQUEST_BYTES))
        .add_service(older.max_decoding_message_size(REQUEST_BYTES)))
}
