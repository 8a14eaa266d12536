//! Giving a type the JSON of another, so that its own fields are free to change.

/// Gives a type the JSON and the schema of `$layout`. `read` may refuse, with a message.
macro_rules! json_as {
    ($model:ty: $layout:ty, write: $write:expr, read: $read:expr,) => {
        impl serde::Serialize for $model {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let write: fn(&Self) -> $layout = $write;
                serde::Serialize::serialize(&write(self), serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $model {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let read: fn($layout) -> Result<Self, String> = $read;
                read(serde::Deserialize::deserialize(deserializer)?).map_err(serde::de::Error::custom)
            }
        }

        impl utoipa::ToSchema for $model {
            fn schemas(schemas: &mut Vec<(String, utoipa::openapi::RefOr<utoipa::openapi::Schema>)>) {
                <$layout as utoipa::ToSchema>::schemas(schemas);
            }
        }

        impl utoipa::PartialSchema for $model {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                <$layout as utoipa::PartialSchema>::schema()
            }
        }
    };
}

pub(crate) use json_as;
