//! Health and reflection, through their standard clients.

use tailcast_access as access;
use tailcast_proto::FetchRequest;
use tailcast_proto::content_server::Content;
use tailcast_transport::{self as transport, ChunkStream};
use tonic::transport::Channel;
use tonic::{Code, Request, Response, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;

struct Empty;

#[tonic::async_trait]
impl Content for Empty {
    type FetchStream = ChunkStream;

    async fn fetch(&self, _: Request<FetchRequest>) -> Result<Response<ChunkStream>, Status> {
        Err(Status::not_found("this server holds nothing"))
    }
}

async fn reflect(channel: &Channel, question: MessageRequest) -> MessageResponse {
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(question),
    };
    let mut client = ServerReflectionClient::new(channel.clone());
    let answers = client.server_reflection_info(tokio_stream::once(request));
    let answer = answers.await.unwrap().into_inner().message().await;
    answer.unwrap().unwrap().message_response.unwrap()
}

#[tokio::test]
async fn a_server_reports_and_describes_its_own_services() {
    access::install(&access::generate().unwrap()).unwrap();
    let (incoming, address) = transport::listen("127.0.0.1:0".parse().unwrap()).unwrap();
    transport::serve_content(incoming, Empty);
    let endpoint = transport::endpoint(&address.to_string()).unwrap();
    assert_eq!(endpoint.uri().scheme_str(), Some("https"));
    let channel = endpoint.connect().await.unwrap();

    let serving = Ok(ServingStatus::Serving);
    for (service, expected) in [
        ("", serving),
        ("tailcast.v1.Content", serving),
        ("tailcast.v1.Control", Err(Code::NotFound)),
    ] {
        let service = service.to_owned();
        let answer = HealthClient::new(channel.clone())
            .check(HealthCheckRequest { service })
            .await;
        let answer = answer.map(|answer| answer.get_ref().status());
        assert_eq!(answer.map_err(|status| status.code()), expected);
    }

    let listed = reflect(&channel, MessageRequest::ListServices(String::new())).await;
    let MessageResponse::ListServicesResponse(listed) = listed else {
        panic!("{listed:?}");
    };
    let names = Vec::from_iter(listed.service.into_iter().map(|service| service.name));
    assert_eq!(
        names,
        [
            "tailcast.v1.Content",
            "tailcast.v1.Probe",
            "grpc.health.v1.Health",
            "grpc.reflection.v1.ServerReflection",
            "grpc.reflection.v1alpha.ServerReflection"
        ]
    );
    for name in names {
        let described = reflect(&channel, MessageRequest::FileContainingSymbol(name)).await;
        assert!(matches!(
            described,
            MessageResponse::FileDescriptorResponse(_)
        ));
    }
}
